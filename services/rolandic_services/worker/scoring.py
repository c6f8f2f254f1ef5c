"""The scoring task: claim a few files, score them, store their results."""

import logging
import time
from functools import partial

from rolandic.errors import RolandicError
from rolandic.results import Result
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.background import repeating
from rolandic_services.lab.scoring import score_file, served_decoder
from rolandic_services.logs import cause_of, log_context
from rolandic_services.memory import within_memory
from rolandic_services.serving.replicas import ServingDownError, WorkerDiedError
from rolandic_services.store.claims import Claim, ClaimedFile, Outage, claim_files, extend_claim, settle_claim
from rolandic_services.store.database import DATABASE_DOWN
from rolandic_services.store.objects import StorageDownError, is_disk_full

log = logging.getLogger(__name__)
TIME_LIMIT_SECONDS = 1800  # after which Celery kills the process, and the file has used an attempt
_TURN_SECONDS = 3  # slow files must not keep other batches, or a shutdown, waiting
_OUTAGES = (ServingDownError, StorageDownError, *DATABASE_DOWN)


def score_next(backend: Backend) -> None:
    seconds = backend.settings.lease_seconds
    with backend.database.write() as session:
        claim = claim_files(session, seconds)
    if claim is None:
        return

    def extend() -> None:
        with backend.database.write() as session:
            extend_claim(session, claim, seconds)

    with log_context(batch_id=claim.batch_id, request_id=claim.request_id), repeating(extend, seconds / 4):
        results, outage = _score_all(backend, claim)
        with backend.database.write() as session:
            settle_claim(session, claim, results, outage)
        failed = sum(result.status == "failed" for result in results.values())
        log.info("Scored %d of %d files; %d failed.", len(results), len(claim.files), failed)
    backend.broker.wake_scoring(1)


def _score_all(backend: Backend, claim: Claim) -> tuple[dict[int, Result], Outage | None]:
    """The results up to the first outage, or the end of this batch's turn."""
    results: dict[int, Result] = {}
    turn_ends = time.monotonic() + _TURN_SECONDS
    for file in claim.files:
        if time.monotonic() > turn_ends:
            break
        try:
            results[file.id] = within_memory(
                backend.settings, file.name, partial(_score, backend, claim, file)
            )
        except RolandicError as error:
            results[file.id] = Result.failed(file.name, file.subject, file.version.model, error)
        except Exception as error:
            if isinstance(error, _OUTAGES) or is_disk_full(error):
                log.warning("Files are delayed. %s", cause_of(error))
                return results, Outage(file.id if isinstance(error, WorkerDiedError) else None)
            log.exception("Scoring file %d raised.", file.id)
            fault = RolandicError("internal_error", f"{file.name} met a fault in Rolandic. Please report it.")
            results[file.id] = Result.failed(file.name, file.subject, file.version.model, fault)
    return results, None


def _score(backend: Backend, claim: Claim, file: ClaimedFile) -> Result:
    if file.attempts > backend.settings.max_attempts:
        message = f"{file.name} stopped its worker {file.attempts - 1} times. If it is very large, split it."
        if file.version.id != claim.version.id:
            message += f" The subject's own version, {file.version.number}, may also be the cause: retire it."
        raise RolandicError("worker_lost", message)
    decoder = served_decoder(backend, file.version.id, own=file.version.id != claim.version.id)
    try:
        with backend.objects.fetch(file.key) as path:
            return score_file(decoder, path, file.member, claim.options, file.name, file.subject)
    except FileNotFoundError as error:
        raise RolandicError("file_lost", f"{file.name} is no longer in storage. Submit it again.") from error
