"""Decoders whose estimator runs in TorchServe."""

import time
from functools import lru_cache, partial
from pathlib import Path

from rolandic.decoder import Decoder
from rolandic.errors import RolandicError
from rolandic.options import ScoringOptions
from rolandic.recordings import archive
from rolandic.results import ModelVersion, Result
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.versions import live_version, manifest_of
from rolandic_services.serving.replicas import NotLoadedError, served_name
from rolandic_services.store.objects import Upload
from rolandic_services.store.tables import VersionRow

LOADING_SECONDS = 30


@lru_cache(maxsize=64)
def served_decoder(backend: Backend, version_id: int) -> Decoder:
    with backend.database.read() as session:
        version = session.get_one(VersionRow, version_id)
        estimator = partial(backend.replicas.estimate, served_name(version))
        return Decoder(
            manifest_of(version), estimator, ModelVersion(name=version.name, version=version.number)
        )


def score_file(
    decoder: Decoder, path: Path, member: str | None, options: ScoringOptions, name: str, subject: str | None
) -> Result:
    """`member` is the recording in the zip at `path`, if that is a zip."""
    if member is None:
        return decoder.predict(path, options, name=name, subject=subject)
    with archive.open_member(path, member) as unpacked:
        return decoder.predict(unpacked, options, name=name, subject=subject)


def predict_now(
    backend: Backend, model: str, upload: Upload, options: ScoringOptions, subject: str | None = None
) -> Result:
    """Score one recording with the live version, and store nothing."""
    member = None
    if archive.is_archive(upload.path):
        if len(members := archive.list_recordings(upload.path)) != 1:
            message = f"{upload.name} holds {len(members)} recordings. Send one, or submit a batch."
            raise RolandicError("not_one_recording", message)
        member = members[0]
    deadline = time.monotonic() + LOADING_SECONDS
    while True:
        with backend.database.read() as session:
            version_id = live_version(session, model).id
        try:
            decoder = served_decoder(backend, version_id)
            return score_file(decoder, upload.path, member, options, member or upload.name, subject)
        except NotLoadedError:  # a replica has just started
            if time.monotonic() > deadline:
                raise
            time.sleep(0.5)
