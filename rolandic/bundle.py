"""A bundle: one zip file with a JSON manifest and safetensors weights. Loading one runs no code from it."""

import hashlib
import io
import json
import os
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from rolandic.card import Card, Lineage
from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recipe import Recipe
from rolandic.remedies import did_you_mean
from rolandic.schema import Schema

FORMAT_VERSION = 2  # format 1 is the same, without the fields and values that came later
MANIFEST, WEIGHTS = "manifest.json", "weights.safetensors"
BUILT_IN, BUILT_IN_FOLDER = "builtin:", Path(__file__).with_name("builtin")
_MAX_BYTES = {MANIFEST: 16 << 20, WEIGHTS: 1 << 30}

# (trials, bands, channels, samples) -> probabilities (trials, classes)
Estimate = Callable[[NDArray[np.float32]], NDArray[np.float32]]


class Architecture(Schema):
    name: str = Field(pattern=r"^[a-z][a-z0-9-]{0,63}$")  # a file in rolandic/models/architectures
    options: dict[str, Any] = {}
    steps: dict[str, dict[str, Any]] = {}  # the options of each file in rolandic/models/steps that goes first


class Manifest(Schema):
    format_version: Literal[1, 2] = 2
    recipe: Recipe
    architecture: Architecture
    classes: tuple[str, ...] = Field(min_length=2, max_length=64)
    card: Card
    lineage: Lineage
    recordings: tuple[str, ...] = ()  # a print of each one that the weights were fitted to
    options: ReadOptions = ReadOptions()  # how its training files were read: the defaults for scoring
    weights_sha256: str = ""  # filled in when the bundle is written

    @model_validator(mode="after")
    def _check_classes(self) -> Self:
        if len(set(self.classes)) < len(self.classes):
            raise ValueError("a class is listed twice")
        return self


def write_bundle(path: Path, manifest: Manifest, weights: bytes) -> None:
    """The same content gives the same bytes, and a failure leaves an existing file as it was."""
    written = {"format_version": FORMAT_VERSION, "weights_sha256": hashlib.sha256(weights).hexdigest()}
    manifest = manifest.model_copy(update=written)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with zipfile.ZipFile(draft, "w") as archive:
            archive.writestr(zipfile.ZipInfo(MANIFEST), manifest.model_dump_json(indent=1))
            archive.writestr(zipfile.ZipInfo(WEIGHTS), weights)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def built_in_names() -> list[str]:
    """Of the decoders that ship in the package. Each works wherever a bundle's path does."""
    return sorted((BUILT_IN + path.stem for path in BUILT_IN_FOLDER.glob("*.rolandic")), reverse=True)


def locate(bundle: Path | str) -> Path:
    """The file that a path, or a name such as builtin:left-right, stands for."""
    name = str(bundle)
    if name in built_in_names():
        return BUILT_IN_FOLDER / f"{name.removeprefix(BUILT_IN)}.rolandic"
    hint = "" if Path(bundle).exists() else did_you_mean(name, built_in_names())
    if name.startswith(BUILT_IN) or (hint and not name.endswith(".rolandic")):
        hint = hint or f" Choose from: {', '.join(built_in_names())}."
        raise RolandicError("unknown_model", f"There is no decoder {name}.{hint}")
    return Path(bundle)


def read_bundle(source: Path | bytes) -> tuple[Manifest, bytes]:
    """The manifest, and the weights in safetensors format."""
    source = locate(source) if isinstance(source, Path) else source
    name = source.name if isinstance(source, Path) else "The file"
    try:
        with zipfile.ZipFile(source if isinstance(source, Path) else io.BytesIO(source)) as archive:
            text, weights = _member(archive, MANIFEST), _member(archive, WEIGHTS)
        version = json.loads(text)["format_version"]
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, RuntimeError, TypeError, ValueError) as error:
        message = f"{name} is not a Rolandic bundle, or is damaged. Make one with `rolandic train`."
        raise RolandicError("invalid_bundle", message) from error
    if isinstance(version, int) and version > FORMAT_VERSION:
        message = f"{name} has bundle format {version}, which is newer than this Rolandic. Upgrade Rolandic."
        raise RolandicError("invalid_bundle", message)
    manifest = Manifest.parse(text, f"{name} has an invalid manifest", "invalid_bundle")
    if hashlib.sha256(weights).hexdigest() != manifest.weights_sha256:
        raise RolandicError("invalid_bundle", f"{name} has weights that fail their checksum. Copy it again.")
    return manifest, weights


def read_manifest(source: Path | bytes) -> Manifest:
    """Checks the whole bundle, without importing torch."""
    return read_bundle(source)[0]


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    info = archive.getinfo(name)
    if info.file_size > _MAX_BYTES[name] or info.compress_type not in {
        zipfile.ZIP_STORED,
        zipfile.ZIP_DEFLATED,
    }:
        raise ValueError(name)
    with archive.open(info) as member:
        return member.read(info.file_size)
