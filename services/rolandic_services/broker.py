"""Redis, through Celery. A message only says "look for work in SQL", so losing or doubling one does no harm."""

import logging
import time

from celery import Celery
from kombu.exceptions import OperationalError
from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry

from rolandic_services.logs import cause_of

log = logging.getLogger(__name__)
SCORING, TRAINING = "scoring", "training"  # each is a queue, a Redis list, and the name of its one task
MAX_MESSAGES = 64  # a worker that finds work sends the next message itself
_TIMEOUTS = {"socket_connect_timeout": 2, "socket_timeout": 5}


class Broker:
    def __init__(self, url: str) -> None:
        self.celery = Celery("rolandic", broker=url, set_as_current=False)
        self.celery.conf.update(
            task_ignore_result=True,
            task_acks_late=True,  # so that a busy worker reserves nothing
            worker_prefetch_multiplier=1,
            worker_enable_remote_control=False,
            worker_cancel_long_running_tasks_on_connection_loss=False,
            broker_connection_retry_on_startup=True,
            broker_connection_max_retries=None,
            broker_channel_error_retry=True,
            broker_transport_options=_TIMEOUTS,
            broker_use_ssl={"ssl_cert_reqs": "required"} if url.startswith("rediss:") else None,
        )
        self._redis = Redis.from_url(url, retry=Retry(NoBackoff(), 1), **_TIMEOUTS)
        self._quiet_until = 0.0

    def wake_scoring(self, messages: int) -> None:
        self._send(SCORING, messages)

    def wake_training(self, messages: int) -> None:
        self._send(TRAINING, messages)

    def top_up(self, queue: str, wanted: int) -> None:
        if wanted:
            self._send(queue, min(wanted, MAX_MESSAGES) - self._redis.llen(queue))

    def check(self) -> None:
        self._redis.ping()

    def _send(self, queue: str, messages: int) -> None:
        """Never fails and hardly waits: the work is in SQL, and the sweeper sends what is missing."""
        if messages <= 0 or time.monotonic() < self._quiet_until:
            return
        try:
            # This also finds a dead server, which Celery would retry for many seconds.
            room = MAX_MESSAGES - self._redis.llen(queue)
            for _ in range(min(messages, room)):
                self.celery.send_task(queue, queue=queue, retry_policy={"max_retries": 1})
        except (OperationalError, OSError, RedisError) as error:
            self._quiet_until = time.monotonic() + 2
            log.warning("Redis is down, so work will start late. %s", cause_of(error))
