"""PostgreSQL's engine, which outlives a server that vanishes, and whose locks do not outlive a client that does."""

import time
from collections.abc import Generator
from contextlib import closing
from typing import Any

import psycopg
from sqlalchemy import URL, Connection, Engine, create_engine, event, exc
from sqlalchemy.engine import ExceptionContext

from rolandic_services.silence import SILENCE_SECONDS

_CLIENT = {
    "connect_timeout": "5",
    "keepalives_idle": "4",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": str(1000 * SILENCE_SECONDS),
}
# By statements, since PgBouncer refuses a connection that brings options.
_SERVER = (
    "SET tcp_keepalives_idle = 4; SET tcp_keepalives_interval = 2; SET tcp_keepalives_count = 3; "
    f"SET tcp_user_timeout = {1000 * SILENCE_SECONDS}"
)
_WRITER = "SET LOCAL idle_in_transaction_session_timeout = {idle}; SET LOCAL lock_timeout = {lock}"
_LOCK_SECONDS = SILENCE_SECONDS + 5  # outlasts the locks of a client that has vanished
_ANY_SLOW_STATEMENT = (
    "SELECT 1 FROM pg_stat_activity WHERE usename = current_user AND datname = current_database() "
    "AND state = 'active' AND query_start < now() - interval '1 second'"
)
# The server ended a transaction that stood still; or it is a standby since a failover.
_CONNECTION_SPENT = (psycopg.errors.IdleInTransactionSessionTimeout, psycopg.errors.ReadOnlySqlTransaction)


def postgresql_engine(url: URL) -> Engine:
    url = url.set(drivername="postgresql+psycopg", query={**_CLIENT, **url.query})
    engine = create_engine(url, pool_pre_ping=True, hide_parameters=True)

    @event.listens_for(engine, "do_connect")
    def connect(_dialect: Any, _record: Any, arguments: Any, options: dict[str, Any]) -> "_Watched":
        connection = _Watched.connect(*arguments, **options)
        connection.options = options
        connection.execute(_SERVER)
        connection.commit()
        return connection

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        if idle := connection.get_execution_options().get("idle_seconds"):
            limits = _WRITER.format(idle=int(1000 * idle), lock=1000 * _LOCK_SECONDS)
            connection.exec_driver_sql(limits)

    @event.listens_for(engine, "handle_error")
    def call_it_an_outage(context: ExceptionContext) -> exc.OperationalError | None:
        if not isinstance(context.original_exception, _CONNECTION_SPENT):
            return None
        context.is_disconnect = True
        return None if context.is_pre_ping else exc.OperationalError(None, None, context.original_exception)

    return engine


class _SilenceError(psycopg.OperationalError):
    pass


class _Watched(psycopg.Connection[Any]):
    """TCP cannot tell a slow statement from a frozen server or a proxy that has lost it. A second connection can."""

    options: dict[str, Any] | None = None  # with which to make that one

    def wait(self, gen: Generator[Any, Any, Any], *arguments: Any, **options: Any) -> Any:
        try:
            return super().wait(self._watching(gen), *arguments, **options)
        except _SilenceError:
            self.pgconn.finish()
            raise

    def _watching(self, steps: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """psycopg sends what the socket is ready for, which is nothing at each tick of its wait."""
        heard, doubted = time.monotonic(), False
        try:
            wanted = next(steps)
            while True:
                if ready := (yield wanted):
                    heard, doubted = time.monotonic(), False
                elif doubted:  # a tick later, since the answer may have come while the server was asked
                    raise _SilenceError("the server has gone silent")
                elif time.monotonic() > heard + SILENCE_SECONDS / 2:
                    doubted = not self._may_be_at_work()
                    heard = time.monotonic()
                wanted = steps.send(ready)
        except StopIteration as end:
            return end.value

    def _may_be_at_work(self) -> bool:
        if self.options is None:
            return False
        try:
            with closing(_Watched.connect(**self.options)) as second:
                return second.execute(_ANY_SLOW_STATEMENT).fetchone() is not None
        except (psycopg.errors.ConnectionTimeout, _SilenceError):
            return False
        except psycopg.OperationalError:  # a refusal, as for too many clients, is a sign of life
            return True
