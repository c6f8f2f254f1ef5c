"""What a bundle was fitted to, so that a model that starts from it is never scored on the same recordings."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from statistics import mode

from rolandic.bundle import Manifest, read_manifest
from rolandic.errors import RolandicError
from rolandic.recordings.reader import read_recording
from rolandic_training.datasets.dataset import Dataset, Entry
from rolandic_training.datasets.fingerprint import fingerprints, repeats

_PRINT_BYTES = 4


def bundle_path(path: str) -> Path:
    if not Path(path).is_file():
        message = f"`pretrained` names {path}, which is not a file. Make a bundle with `rolandic train`."
        raise RolandicError("invalid_setting", message)
    return Path(path)


def read_pretrained(path: str) -> Manifest:
    manifest = read_manifest(bundle_path(path))
    if manifest.card.calibrated_for or not manifest.recordings:
        raise RolandicError(
            "cannot_transfer",
            f"{path} does not list every recording that it was fitted to, as a calibrated bundle does not, so no "
            "score of a model that starts from it could be trusted. Use a bundle from `rolandic train`.",
        )
    return manifest


def recording_print(dataset: Dataset, entry: Entry) -> str:
    """Tells a recording by its bytes, and by its opening signal, which survives a new name, header or format."""
    recording = read_recording(dataset.root / entry.file, dataset.options)
    rate = mode(signal.rate for signal in recording.signals if signal.kind == "eeg")
    prints = fingerprints(recording, rate, (), entry.sha256)
    return "".join(sorted(hashlib.sha256(one).digest()[:_PRINT_BYTES].hex() for one in prints))


def already_seen(dataset: Dataset, seen: Sequence[str]) -> set[str]:
    """The files of `dataset` that are among the recordings with the prints `seen`."""
    if not seen:
        return set()
    own = [recording_print(dataset, entry) for entry in dataset.entries]
    pairs = repeats([_split(one) for one in (*seen, *own)])
    return {
        dataset.entries[later - len(seen)].file for later, earlier in pairs if earlier < len(seen) <= later
    }


def _split(text: str) -> frozenset[bytes]:
    return frozenset(text[i : i + 2 * _PRINT_BYTES].encode() for i in range(0, len(text), 2 * _PRINT_BYTES))
