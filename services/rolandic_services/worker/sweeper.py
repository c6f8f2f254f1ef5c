"""`rolandic serve sweeper`: makes Redis agree with SQL, and deletes what is due. Several may run at once."""

import logging

from redis import RedisError

from rolandic_services.broker import SCORING, TRAINING
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.background import repeating, show_life, surviving_outage
from rolandic_services.lab.erasure import expire_batch
from rolandic_services.logs import cause_of
from rolandic_services.processes import stop_signal
from rolandic_services.store.blobs import doom_abandoned, remove_doomed
from rolandic_services.store.claims import claims_waiting
from rolandic_services.store.heartbeats import BEAT_SECONDS
from rolandic_services.store.jobs import jobs_waiting

log = logging.getLogger(__name__)
_BATCHES_AT_ONCE = 200
_JOBS_A_SECOND = 4  # a worker with one free lane takes every message, even for jobs of the other kind


def run_sweeper(backend: Backend) -> None:
    stop, ticks = stop_signal(), 0
    with repeating(lambda: tidy(backend), 10):
        while True:
            if ticks % BEAT_SECONDS == 0:
                show_life(backend, "sweeper")
            with surviving_outage():
                requeue(backend)
            ticks += 1
            if stop.wait(1):
                return


def requeue(backend: Backend) -> None:
    with backend.database.read() as session:
        waiting = {SCORING: claims_waiting(session), TRAINING: min(jobs_waiting(session), _JOBS_A_SECOND)}
    try:
        for queue, wanted in waiting.items():
            backend.broker.top_up(queue, wanted)
    except RedisError as error:
        log.warning("Redis is down. %s", cause_of(error))


def tidy(backend: Backend) -> None:
    if days := backend.settings.retention_days:
        for _ in range(_BATCHES_AT_ONCE):
            with backend.database.write() as session:
                if not expire_batch(session, days):
                    break
    with backend.database.write() as session:
        doom_abandoned(session)
    remove_doomed(backend)
    backend.objects.clear_abandoned()
