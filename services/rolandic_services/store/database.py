"""Transactions, on SQLite and PostgreSQL alike."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, make_url
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.orm import Session

from rolandic.errors import RolandicError
from rolandic_services.silence import SILENCE_SECONDS
from rolandic_services.store.tables import Base

# What an outage of the database raises.
DATABASE_DOWN = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError)
_BUSY_SECONDS = 60


class Database:
    def __init__(self, location: str | Path) -> None:
        url = URL.create("sqlite", database=str(location)) if isinstance(location, Path) else _parse(location)
        self.engine = _sqlite(url) if url.get_backend_name() == "sqlite" else _postgresql(url)

    @contextmanager
    def read(self) -> Iterator[Session]:
        with Session(self.engine) as session:
            yield session

    @contextmanager
    def write(self, idle_seconds: float = SILENCE_SECONDS) -> Iterator[Session]:
        """Commits at the end of the block. Keep it short: SQLite has one writer at a time.

        PostgreSQL ends a transaction that stands still for `idle_seconds`, to free a lost process's locks.
        """
        with Session(_writer(self.engine, idle_seconds), expire_on_commit=False) as session, session.begin():
            yield session


def upsert(session: Session, table: type[Base]) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that takes ON CONFLICT."""
    return sqlite.insert(table) if session.get_bind().dialect.name == "sqlite" else postgresql.insert(table)


def _parse(text: str) -> URL:
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        url = None
    if url is None or url.get_backend_name() not in {"sqlite", "postgres", "postgresql"}:
        message = (
            "ROLANDIC_DATABASE_URL must look like postgresql://user:password@host/name or sqlite:///file."
        )
        raise RolandicError("invalid_setting", message)
    return url


@lru_cache(maxsize=16)
def _writer(engine: Engine, idle_seconds: float) -> Engine:
    return engine.execution_options(writes=True, idle_seconds=idle_seconds)


def _postgresql(url: URL) -> Engine:
    from rolandic_services.store.postgresql import postgresql_engine  # the driver is slow to import

    return postgresql_engine(url)


def _sqlite(url: URL) -> Engine:
    engine = create_engine(
        url, connect_args={"timeout": _BUSY_SECONDS}, max_overflow=-1, hide_parameters=True
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: Any) -> None:
        connection.isolation_level = None  # the driver's own BEGIN comes too late
        _use_write_ahead_log(connection)
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA secure_delete = ON")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        # IMMEDIATE takes the write lock at once, and so stands in for SELECT ... FOR UPDATE.
        writes = connection.get_execution_options().get("writes")
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")

    return engine


def _use_write_ahead_log(connection: sqlite3.Connection) -> None:
    """SQLite does not wait for its turn here, when several processes open a new file at once."""
    deadline = time.monotonic() + _BUSY_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if not error.sqlite_errorname.startswith("SQLITE_BUSY") or time.monotonic() > deadline:
                raise
            time.sleep(0.05)
