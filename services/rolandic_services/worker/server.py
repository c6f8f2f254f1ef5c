"""`rolandic serve worker`: a Celery worker on one queue."""

from collections.abc import Callable
from typing import Any

from celery import bootsteps, signals

from rolandic_services.broker import SCORING
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.background import show_life, surviving_outage
from rolandic_services.store.heartbeats import BEAT_SECONDS


def run_worker(backend: Backend, queue: str) -> int:
    """Gives the exit status. After SIGTERM, it finishes the task at hand."""
    # Each worker imports its own task alone, and before the fork, so that its processes share the memory.
    if queue == SCORING:
        from rolandic_services.worker.scoring import TIME_LIMIT_SECONDS, score_next

        backend.settings.require("torchserve_urls")
        _register(backend, queue, score_next, time_limit=TIME_LIMIT_SECONDS)
        pool = {"pool_cls": "prefork", "concurrency": backend.settings.scoring_processes}
    else:
        from rolandic_services.worker.training import train_next

        _register(backend, queue, train_next)
        pool = {"pool_cls": "threads", "concurrency": 1}
    app = backend.broker.celery
    app.steps["worker"].add(_heartbeat_step(backend, queue))
    signals.setup_logging.connect(lambda **_: None, weak=False)  # keeps Celery's hands off our logs
    backend.database.engine.dispose()  # a connection must not cross a fork
    alone = {"without_gossip": True, "without_mingle": True, "without_heartbeat": True}
    worker = app.Worker(queues=[queue], quiet=True, redirect_stdouts=False, **alone, **pool)
    worker.start()
    return int(worker.exitcode or 0)


def _register(backend: Backend, queue: str, work: Callable[[Backend], None], **options: Any) -> None:
    def task() -> None:
        with surviving_outage():  # a lease that is left behind expires
            work(backend)
        backend.objects.clear_abandoned()

    backend.broker.celery.task(task, name=queue, **options)


def _heartbeat_step(backend: Backend, queue: str) -> type:
    """Beats from Celery's own loop, so that a worker that has stopped consuming stops beating."""
    own = Backend(backend.settings)

    def beat() -> None:
        show_life(own, queue)
        own.database.engine.dispose()

    class Heartbeat(bootsteps.StartStopStep):  # type: ignore[misc]
        requires = ("celery.worker.components:Timer",)

        def register_with_event_loop(self, _worker: Any, hub: Any) -> None:
            beat()
            hub.call_repeatedly(BEAT_SECONDS, beat)

    return Heartbeat
