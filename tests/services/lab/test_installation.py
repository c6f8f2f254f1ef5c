import os
import subprocess
import sys

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import select, text

from rolandic.errors import RolandicError
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.installation import prepare
from rolandic_services.settings import Settings
from rolandic_services.store import keys
from rolandic_services.store.migrations import is_current
from rolandic_services.store.tables import Base, KeyRow


def test_the_migrations_equal_the_models(backend):
    assert not is_current(backend.database)
    prepare(backend)

    with backend.database.read() as session:
        context = MigrationContext.configure(session.connection(), opts={"compare_server_default": True})
        assert compare_metadata(context, Base.metadata) == []
    assert is_current(backend.database)


def test_several_processes_migrate_at_once(backend):
    env = os.environ | backend.settings.environment() | {"ROLANDIC_ADMIN_KEY": "k" * 24}
    command = [sys.executable, "-m", "rolandic_services.cli", "migrate"]

    processes = [subprocess.Popen(command, env=env) for _ in range(3)]

    assert [process.wait() for process in processes] == [0, 0, 0]
    with backend.database.read() as session:
        assert [key.role for key in keys.list_keys(session)] == ["admin"]


def test_a_newer_database_is_left_alone(backend):
    prepare(backend)
    with backend.database.write() as session:
        session.execute(text("UPDATE alembic_version SET version_num = '9999'"))

    with pytest.raises(RolandicError, match="newer Rolandic"):
        prepare(backend)


def test_a_new_admin_key_in_the_settings_revokes_the_old(backend):
    for secret in ("a" * 24, "a" * 24, "b" * 24):
        changed = Backend(Settings(**backend.settings.model_dump() | {"admin_key": secret}))
        prepare(changed)
        changed.database.engine.dispose()

    with backend.database.read() as session:
        assert keys.authenticate(session, "a" * 24) is None
        assert keys.authenticate(session, "b" * 24).role == "admin"


def test_keys_are_stored_hashed(lab):
    secret = lab.write(keys.create_key, "read", "Ada")

    rows = lab.read(lambda session: session.execute(select(KeyRow.__table__)).all())

    assert secret[3:] not in str(rows)
    assert lab.read(keys.authenticate, secret).name == "Ada"
    assert lab.read(keys.authenticate, secret[:-1]) is None
