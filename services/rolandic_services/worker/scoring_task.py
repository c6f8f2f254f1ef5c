"""The scoring task as Celery knows it. A process that is spawned, as on macOS, inherits nothing, and imports this."""

from functools import cache
from typing import Any

from celery import current_app, shared_task, signals

from rolandic_services.broker import SCORING
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.background import surviving_outage
from rolandic_services.logs import configure_logs
from rolandic_services.processes import tune_process
from rolandic_services.settings import Settings
from rolandic_services.worker.scoring import TIME_LIMIT_SECONDS, score_next


def _score(task: Any) -> None:
    backend = _backend(task.app.conf.rolandic_settings)
    with surviving_outage():  # a lease that is left behind expires
        score_next(backend)
    backend.objects.clear_abandoned()


def _prepare_process(**_: Any) -> None:
    tune_process()
    configure_logs(current_app.conf.rolandic_settings.log_level)


@cache
def _backend(settings: Settings) -> Backend:
    return Backend(settings)


score = shared_task(_score, name=SCORING, bind=True, time_limit=TIME_LIMIT_SECONDS)
signals.worker_process_init.connect(_prepare_process)
