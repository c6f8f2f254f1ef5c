"""Decoders whose estimator runs in TorchServe."""

import time
from collections.abc import Sequence
from functools import lru_cache, partial
from pathlib import Path

from sqlalchemy.orm import undefer

from rolandic.decoder import Decoder
from rolandic.errors import RolandicError
from rolandic.options import ScoringOptions
from rolandic.recordings import archive
from rolandic.recordings.files.names import subject_of
from rolandic.recordings.pairing import pair_files
from rolandic.results import Result
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.own_versions import own_versions
from rolandic_services.lab.versions import live_version, manifest_of
from rolandic_services.serving.replicas import OWN_VERSIONS, NotLoadedError, served_name
from rolandic_services.store.objects import Upload
from rolandic_services.store.tables import VersionRow

LOADING_SECONDS = 30


@lru_cache(maxsize=64)  # a version never changes, and its id is never given to another
def served_decoder(backend: Backend, version_id: int, *, own: bool) -> Decoder:
    """An `own` version runs in the process that all own versions share, and any other in one to itself."""
    with backend.database.read() as session:
        version = session.get(
            VersionRow, version_id, options=[undefer(VersionRow.manifest), undefer(VersionRow.recordings)]
        )
    if version is None:
        raise RolandicError("not_found", "The version was deleted a moment ago. Send the recording again.")
    name = OWN_VERSIONS if own else served_name(version)
    estimator = partial(backend.replicas.estimate, name, digest=version.blob.digest)
    manifest = manifest_of(version)
    whole = manifest.model_copy(update={"recordings": tuple(version.recordings or manifest.recordings)})
    return Decoder(whole, estimator, version.model)


def score_file(
    decoder: Decoder, path: Path, member: str | None, options: ScoringOptions, name: str, subject: str | None
) -> Result:
    """`member` is the recording in the zip at `path`, if that is a zip."""
    if member is None:
        return decoder.predict(path, options, name=name, subject=subject)
    with archive.open_member(path, member) as unpacked:
        return decoder.predict(unpacked, options, name=name, subject=subject)


def predict_now(
    backend: Backend,
    model: str,
    uploads: Sequence[Upload],
    options: ScoringOptions,
    subject: str | None = None,
    *,
    own_models: bool = False,
) -> Result:
    """Score one recording with the live version or the subject's own, and store nothing."""
    name, path, member = _only_recording(uploads)
    whose = subject or subject_of(name) or ""
    deadline = time.monotonic() + LOADING_SECONDS
    while True:
        with backend.database.read() as session:
            live = live_version(session, model)
            version = own_versions(session, live, [whose]).get(whose, live) if own_models else live
        try:
            decoder = served_decoder(backend, version.id, own=version is not live)
            return score_file(decoder, path, member, options, name, subject)
        except NotLoadedError:  # a replica has just started
            if time.monotonic() > deadline:
                raise
            time.sleep(0.5)


def _only_recording(uploads: Sequence[Upload]) -> tuple[str, Path, str | None]:
    """Its name, its file, and its name within that file if that is a zip."""
    found = pair_files([(one.name, one.path) for one in uploads], uploads[0].path.parent) if uploads else []
    if len(found) != 1:
        message = (
            f"The form has {len(found)} recordings. Send one with its companion files, or submit a batch."
        )
        raise RolandicError("not_one_file", message)
    paired, name = found[0], uploads[found[0].index].name
    if paired.error:
        raise paired.error
    if paired.member or not archive.is_archive(paired.path):
        return name, paired.path, paired.member
    if len(members := archive.list_recordings(paired.path)) != 1:
        message = f"{name} holds {len(members)} recordings. Send one, or submit a batch."
        raise RolandicError("not_one_recording", message)
    return members[0], paired.path, members[0]
