"""Decoders whose estimator runs in TorchServe."""

import time
from functools import lru_cache, partial
from pathlib import Path

from sqlalchemy.orm import undefer

from rolandic.decoder import Decoder
from rolandic.errors import RolandicError
from rolandic.options import ScoringOptions
from rolandic.recordings import archive
from rolandic.recordings.files.names import subject_of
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
        version = session.get(VersionRow, version_id, options=[undefer(VersionRow.manifest)])
    if version is None:
        raise RolandicError("not_found", "The version was deleted a moment ago. Send the recording again.")
    name = OWN_VERSIONS if own else served_name(version)
    estimator = partial(backend.replicas.estimate, name, digest=version.blob.digest)
    return Decoder(manifest_of(version), estimator, version.model)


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
    upload: Upload,
    options: ScoringOptions,
    subject: str | None = None,
    *,
    own_models: bool = False,
) -> Result:
    """Score one recording with the live version or the subject's own, and store nothing."""
    member = None
    if archive.is_archive(upload.path):
        if len(members := archive.list_recordings(upload.path)) != 1:
            message = f"{upload.name} holds {len(members)} recordings. Send one, or submit a batch."
            raise RolandicError("not_one_recording", message)
        member = members[0]
    name = member or upload.name
    whose = subject or subject_of(name) or ""
    deadline = time.monotonic() + LOADING_SECONDS
    while True:
        with backend.database.read() as session:
            live = live_version(session, model)
            version = own_versions(session, live, [whose]).get(whose, live) if own_models else live
        try:
            decoder = served_decoder(backend, version.id, own=version is not live)
            return score_file(decoder, upload.path, member, options, name, subject)
        except NotLoadedError:  # a replica has just started
            if time.monotonic() > deadline:
                raise
            time.sleep(0.5)
