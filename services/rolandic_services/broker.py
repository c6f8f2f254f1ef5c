"""Redis, through Celery. A message only says "look for work in SQL", so losing or doubling one does no harm."""

import logging
import ssl
import time
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qsl, urlencode

from celery import Celery
from kombu import Connection
from kombu.exceptions import OperationalError
from kombu.utils.url import parse_url
from redis import Redis, RedisError, exceptions
from redis.backoff import NoBackoff
from redis.retry import Retry

from rolandic.errors import RolandicError
from rolandic_services.logs import cause_of

log = logging.getLogger(__name__)
SCORING, TRAINING = "scoring", "training"  # each is a queue, a Redis list, and the name of its one task
MAX_MESSAGES = 64  # a worker that finds work sends the next message itself
_TIMEOUTS = {"socket_connect_timeout": 2, "socket_timeout": 5}
_OF_A_CLUSTER = exceptions.ClusterError, exceptions.AskError, exceptions.ClusterCrossSlotError
_LISTENING = {
    "health_check_interval": 4,  # a waiting worker hears from Redis each second, and reconnects once it is so late
    "ack_emulation": False,  # an acknowledgement that Redis never answers would use up the worker's slot for good
}


class Broker:
    def __init__(self, url: str) -> None:
        url, tls = _without_tls_options(url)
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
            broker_transport_options=_TIMEOUTS | _LISTENING,
            broker_use_ssl=tls or None,
        )
        self.celery.amqp.Connection = _EagerConnection
        self._redis = Redis.from_url(url, retry=Retry(NoBackoff(), 1), **_TIMEOUTS, **tls)
        self._quiet_until = 0.0

    def wake_scoring(self, messages: int) -> None:
        self._send(SCORING, messages)

    def wake_training(self, messages: int) -> None:
        self._send(TRAINING, messages)

    def top_up(self, queue: str, wanted: int) -> None:
        if wanted:
            self._send(queue, min(wanted, MAX_MESSAGES) - self._redis.llen(queue))

    def check(self) -> None:
        """Raises unless Redis takes messages. A cluster or a replica answers a ping, but no write of two keys."""
        try:
            self._redis.delete("rolandic-probe-1", "rolandic-probe-2")
        except RedisError as error:
            if explained := _explained(error):
                raise explained from error
            raise

    def refuse_if_unfit(self) -> None:
        """For a process's start. A Redis that is merely down may come back, and work waits for it in SQL."""
        with suppress(RedisError):
            try:
                self.check()
            except RolandicError as error:
                if error.code == "invalid_setting":
                    raise
                log.warning("%s", error.message)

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


class _EagerConnection(Connection):  # type: ignore[misc]
    """Celery's pauses between attempts would grow to 30 s, and add that to every long outage."""

    def ensure_connection(self, *arguments: Any, **options: Any) -> Any:
        return super().ensure_connection(*arguments, **{"interval_max": 2, **options})


def _explained(error: RedisError) -> RolandicError | None:
    if isinstance(error, _OF_A_CLUSTER) or "cluster mode" in str(error):
        message = (
            "Redis runs in cluster mode, which Celery cannot use. "
            "Point ROLANDIC_BROKER_URL at a server with cluster mode disabled."
        )
        return RolandicError("invalid_setting", message)
    if "DB index is out of range" in str(error):
        message = "Redis has no database of that number, as in cluster mode. End ROLANDIC_BROKER_URL with /0."
        return RolandicError("invalid_setting", message)
    if isinstance(error, exceptions.ReadOnlyError):
        return RolandicError(
            "unavailable", "Redis is a read-only replica. Point ROLANDIC_BROKER_URL at its primary."
        )
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        message = (
            f"Redis's certificate is not trusted ({cause_of(error)}). For a private authority, "
            "end ROLANDIC_BROKER_URL with ?ssl_ca_certs=/path/to/ca.pem."
        )
        return RolandicError("unavailable", message)
    return None


def _without_tls_options(url: str) -> tuple[str, dict[str, Any]]:
    """Celery's URLs spell them in ways that redis-py rejects, such as `ssl_cert_reqs=CERT_REQUIRED`."""
    try:
        given = parse_url(url).get("ssl", {})
    except (KeyError, ValueError):
        given = None
    secure = url.startswith("rediss:")
    if given is None or (given and not secure):
        message = (
            "ROLANDIC_BROKER_URL must look like redis://:password@host:6379/0. Only rediss:// takes ssl_cert_reqs "
            "(required, optional or none), ssl_ca_certs, ssl_certfile, ssl_keyfile and ssl_check_hostname."
        )
        raise RolandicError("invalid_setting", message)
    address, _, query = url.partition("?")
    others = urlencode([pair for pair in parse_qsl(query) if pair[0] not in given])
    return f"{address}?{others}".rstrip("?"), {"ssl_cert_reqs": ssl.CERT_REQUIRED, **given} if secure else {}
