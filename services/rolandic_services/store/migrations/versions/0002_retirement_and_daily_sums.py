"""Retired and deleted versions, each version's daily sums, and the console's remembered choices.

Processes of the release before go on working: every new column may be null, and none is taken away.
"""

import json
from collections import Counter, defaultdict
from datetime import UTC, date, datetime, timedelta
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

INT64 = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)
SUMS = ("files", "trials", "confidence", "amplitude_uv", "repaired")
METRICS_DAYS = 31


def upgrade() -> None:
    days = _recent_days()  # before any table is locked: it can take seconds
    op.add_column("models", sa.Column("retired_at", TIME, nullable=True))
    op.add_column("models", sa.Column("deleted_at", TIME, nullable=True))
    op.create_index("ix_batches_version_id", "batches", ["version_id"])
    op.create_index("ix_subject_days_version_id", "subject_days", ["version_id"])
    op.create_index("ix_trainings_subject", "trainings", ["subject"])
    op.add_column("versions", sa.Column("retired_at", TIME, nullable=True))
    op.add_column("versions", sa.Column("deleted_at", TIME, nullable=True))
    op.add_column("versions", sa.Column("recordings", sa.JSON(), nullable=True))
    if op.get_bind().dialect.name == "sqlite":
        _remake_versions_with_optional_blob()
    else:
        op.alter_column("versions", "blob_id", nullable=True)
    version_days = op.create_table(
        "version_days",
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("version_id", INT64, nullable=False),
        sa.Column("files", sa.BigInteger(), nullable=False),
        sa.Column("trials", sa.BigInteger(), nullable=False),
        sa.Column("confidence", sa.Double(), nullable=False),
        sa.Column("amplitude_uv", sa.Double(), nullable=False),
        sa.Column("repaired", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("day", "version_id", name="pk_version_days"),
    )
    op.bulk_insert(version_days, days)
    op.create_table(
        "choices",
        sa.Column("signature", sa.Text(), nullable=False),
        sa.Column("options", sa.Text(), nullable=False),
        sa.Column("used_at", TIME, nullable=False),
        sa.PrimaryKeyConstraint("signature", name="pk_choices"),
    )


def _recent_days() -> list[dict[str, Any]]:
    query = sa.text(
        "SELECT day, version_id, sums FROM subject_days JOIN versions ON versions.id = version_id "
        "WHERE day > :start AND (versions.subject IS NULL OR promoted)"
    )
    start = sa.bindparam("start", datetime.now(UTC).date() - timedelta(days=METRICS_DAYS), sa.Date())
    totals: dict[tuple[date, int], Counter[str]] = defaultdict(Counter)
    for day, version_id, text in op.get_bind().execute(query.bindparams(start).columns(day=sa.Date())):
        sums = json.loads(text)
        totals[day, version_id].update({name: sums.get(name, 0) for name in SUMS})
    return [{"day": day, "version_id": version_id, **sums} for (day, version_id), sums in totals.items()]


def _remake_versions_with_optional_blob() -> None:
    """SQLite cannot alter a column. Alembic's way, a copy that is renamed, trips the keys that point here."""
    run = op.get_bind().exec_driver_sql
    table = sa.Table("versions", sa.MetaData(), autoload_with=op.get_bind(), sqlite_autoincrement=True)
    table.c.blob_id.nullable = True
    last_id = run("SELECT seq FROM sqlite_sequence WHERE name = 'versions'").scalar()
    run("PRAGMA defer_foreign_keys = ON")  # until the commit, by when the rows are back
    run("CREATE TABLE versions_before AS SELECT * FROM versions")
    run("DROP TABLE versions")
    table.create(op.get_bind())
    run("INSERT INTO versions SELECT * FROM versions_before")
    run("DROP TABLE versions_before")
    if last_id:  # an erased version's id is never given again
        run("DELETE FROM sqlite_sequence WHERE name = 'versions'")
        run("INSERT INTO sqlite_sequence (name, seq) VALUES ('versions', ?)", (last_id,))
