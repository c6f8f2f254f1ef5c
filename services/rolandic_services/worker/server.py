"""`rolandic serve worker`: a Celery worker on one queue."""

import importlib
from typing import Any

from celery import bootsteps, signals

from rolandic_services.broker import SCORING, TRAINING
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.background import show_life, surviving_outage
from rolandic_services.store.heartbeats import BEAT_SECONDS
from rolandic_services.store.jobs import KINDS

_SCORING_TASK = "rolandic_services.worker.scoring_task"


def run_worker(backend: Backend, queue: str) -> int:
    """Gives the exit status. After SIGTERM, it finishes the files at hand, or hands its jobs over."""
    app = backend.broker.celery
    pool, device = _for_scoring(backend) if queue == SCORING else _for_training(backend)
    app.steps["worker"].add(_heartbeat_step(backend, queue, device))
    signals.setup_logging.connect(lambda **_: None, weak=False)  # keeps Celery's hands off our logs
    backend.database.engine.dispose()  # a connection must not cross a fork
    alone = {"without_gossip": True, "without_mingle": True, "without_heartbeat": True}
    worker = app.Worker(queues=[queue], quiet=True, redirect_stdouts=False, **alone, **pool)
    worker.start()
    return int(worker.exitcode or 0)


def _for_scoring(backend: Backend) -> tuple[dict[str, Any], str | None]:
    backend.settings.require("torchserve_urls")
    importlib.import_module(_SCORING_TASK)  # before the fork, so that the processes share the memory
    # A spawned process gets only this configuration, and needs seconds for its imports.
    backend.broker.celery.conf.update(
        imports=[_SCORING_TASK], rolandic_settings=backend.settings, worker_proc_alive_timeout=120
    )
    return {"pool_cls": "prefork", "concurrency": backend.settings.scoring_processes}, None


def _for_training(backend: Backend) -> tuple[dict[str, Any], str | None]:
    from rolandic_services.worker.device import proved_device
    from rolandic_services.worker.training import Lanes, train_next

    lanes = Lanes(proved_device(backend.settings))

    def task() -> None:
        with surviving_outage():  # a lease that is left behind expires
            train_next(backend, lanes)
        backend.objects.clear_abandoned()

    backend.broker.celery.task(task, name=TRAINING)
    signals.worker_shutting_down.connect(lambda **_: lanes.stopping.set(), weak=False)
    return {"pool_cls": "threads", "concurrency": len(KINDS)}, lanes.device


def _heartbeat_step(backend: Backend, queue: str, device: str | None) -> type:
    """Beats from Celery's own loop, so that a worker that has stopped consuming stops beating."""
    own = Backend(backend.settings)

    def beat() -> None:
        show_life(own, queue, device)
        own.database.engine.dispose()

    class Heartbeat(bootsteps.StartStopStep):  # type: ignore[misc]
        requires = ("celery.worker.components:Timer",)

        def register_with_event_loop(self, _worker: Any, hub: Any) -> None:
            beat()
            hub.call_repeatedly(BEAT_SECONDS, beat)

    return Heartbeat
