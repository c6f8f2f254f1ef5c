"""Alembic, run from code: there is no alembic.ini."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, select

from rolandic.errors import RolandicError
from rolandic_services.store.database import Database

_LOCK = 0x726F6C616E646963  # "rolandic"


def migrate(database: Database) -> None:
    """Bring the tables up to date, in one transaction. Callers that come at once take turns."""
    with database.write() as session:
        connection = session.connection()
        if connection.dialect.name == "postgresql":
            connection.execute(select(func.pg_advisory_xact_lock(_LOCK)))
        config = configuration(connection)
        known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
        if MigrationContext.configure(connection).get_current_revision() not in {None, *known}:
            message = "The database was made by a newer Rolandic. Upgrade Rolandic, or restore a backup."
            raise RolandicError("newer_database", message)
        command.upgrade(config, "head")


def is_current(database: Database) -> bool:
    with database.read() as session:
        connection = session.connection()
        head = ScriptDirectory.from_config(configuration(connection)).get_current_head()
        return MigrationContext.configure(connection).get_current_revision() == head


def configuration(connection: Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    return config
