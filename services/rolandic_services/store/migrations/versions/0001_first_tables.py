"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

INT64 = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "blobs",
        sa.Column("id", INT64, nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("size", sa.BigInteger(), nullable=False),
        sa.Column("stored", sa.Boolean(), nullable=False),
        sa.Column("holds", sa.Integer(), nullable=False),
        sa.Column("held_at", TIME, nullable=False),
        sa.Column("doomed", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_blobs"),
        sqlite_autoincrement=True,
    )
    op.create_index(
        "ix_blobs_digest",
        "blobs",
        ["digest"],
        unique=True,
        sqlite_where=sa.text("NOT doomed"),
        postgresql_where=sa.text("NOT doomed"),
    )
    op.create_index("ix_blobs_doomed", "blobs", ["doomed"])
    op.create_index("ix_blobs_holds", "blobs", ["holds"])
    op.create_table(
        "heartbeats",
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("at", TIME, nullable=False),
        sa.PrimaryKeyConstraint("role", name="pk_heartbeats"),
    )
    op.create_table(
        "keys",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("revoked_at", TIME, nullable=True),
        sa.PrimaryKeyConstraint("id", name="pk_keys"),
    )
    op.create_index("ix_keys_digest", "keys", ["digest"], unique=True)
    op.create_table(
        "models",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("latest", sa.Integer(), nullable=False),
        sa.Column("live", sa.Integer(), nullable=True),
        sa.Column("history", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_models"),
    )
    op.create_table(
        "datasets",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("blob_id", INT64, nullable=False),
        sa.Column("subjects", sa.JSON(), nullable=False),
        sa.Column("recordings", sa.Integer(), nullable=False),
        sa.Column("size", sa.BigInteger(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(["blob_id"], ["blobs.id"], name="fk_datasets_blob_id"),
        sa.PrimaryKeyConstraint("id", name="pk_datasets"),
    )
    op.create_index("ix_datasets_blob_id", "datasets", ["blob_id"])
    op.create_table(
        "events",
        sa.Column("id", INT64, nullable=False),
        sa.Column("at", TIME, nullable=False),
        sa.Column("key_id", sa.Text(), nullable=False),
        sa.Column("key_name", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("target", sa.Text(), nullable=False),
        sa.Column("detail", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["key_id"], ["keys.id"], name="fk_events_key_id"),
        sa.PrimaryKeyConstraint("id", name="pk_events"),
    )
    op.create_index("ix_events_target", "events", ["target"])
    op.create_table(
        "trainings",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("model", sa.Text(), nullable=False),
        sa.Column("dataset_id", sa.Text(), nullable=True),
        sa.Column("overrides", sa.JSON(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=True),
        sa.Column("base_version", sa.Integer(), nullable=True),
        sa.Column("stages", sa.JSON(), nullable=False),
        sa.Column("curves", sa.JSON(), nullable=False),
        sa.Column("report_id", INT64, nullable=True),
        sa.Column("error", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("lease", sa.Text(), nullable=True),
        sa.Column("leased_until", TIME, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("ended_at", TIME, nullable=True),
        sa.ForeignKeyConstraint(["report_id"], ["blobs.id"], name="fk_trainings_report_id"),
        sa.PrimaryKeyConstraint("id", name="pk_trainings"),
    )
    op.create_index("ix_trainings_report_id", "trainings", ["report_id"])
    op.create_index("ix_trainings_status", "trainings", ["status"])
    op.create_table(
        "versions",
        sa.Column("id", INT64, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("blob_id", INT64, nullable=False),
        sa.Column("manifest", sa.Text(), nullable=False),
        sa.Column("classes", sa.JSON(), nullable=False),
        sa.Column("simulated", sa.Boolean(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=True),
        sa.Column("promoted", sa.Boolean(), nullable=False),
        sa.Column("training_id", sa.Text(), nullable=True),
        sa.Column("needed_at", TIME, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(["blob_id"], ["blobs.id"], name="fk_versions_blob_id"),
        sa.ForeignKeyConstraint(["name"], ["models.name"], name="fk_versions_name"),
        sa.PrimaryKeyConstraint("id", name="pk_versions"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_versions_blob_id", "versions", ["blob_id"])
    op.create_index("ix_versions_name_number", "versions", ["name", "number"], unique=True)
    op.create_index("ix_versions_needed_at", "versions", ["needed_at"])
    op.create_index("ix_versions_subject", "versions", ["subject"])
    op.create_index("ix_versions_training_id", "versions", ["training_id"])
    op.create_table(
        "batches",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("key_id", sa.Text(), nullable=False),
        sa.Column("idempotency_key", sa.Text(), nullable=True),
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.Column("request_id", sa.Text(), nullable=True),
        sa.Column("version_id", INT64, nullable=False),
        sa.Column("own_models", sa.Boolean(), nullable=False),
        sa.Column("options", sa.Text(), nullable=False),
        sa.Column("pending", sa.Integer(), nullable=False),
        sa.Column("succeeded", sa.Integer(), nullable=False),
        sa.Column("failed", sa.Integer(), nullable=False),
        sa.Column("canceled", sa.Integer(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("served_at", TIME, nullable=False),
        sa.Column("paused_until", TIME, nullable=False),
        sa.Column("ended_at", TIME, nullable=True),
        sa.ForeignKeyConstraint(["key_id"], ["keys.id"], name="fk_batches_key_id"),
        sa.ForeignKeyConstraint(["version_id"], ["versions.id"], name="fk_batches_version_id"),
        sa.PrimaryKeyConstraint("id", name="pk_batches"),
    )
    op.create_index("ix_batches_ended_at", "batches", ["ended_at"])
    op.create_index(
        "ix_batches_key_id_idempotency_key", "batches", ["key_id", "idempotency_key"], unique=True
    )
    op.create_table(
        "subject_days",
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("version_id", INT64, nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("sums", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["version_id"], ["versions.id"], name="fk_subject_days_version_id"),
        sa.PrimaryKeyConstraint("subject", "version_id", "day", name="pk_subject_days"),
    )
    op.create_index("ix_subject_days_day", "subject_days", ["day"])
    op.create_table(
        "training_logs",
        sa.Column("id", INT64, nullable=False),
        sa.Column("training_id", sa.Text(), nullable=False),
        sa.Column("text", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["training_id"], ["trainings.id"], name="fk_training_logs_training_id"),
        sa.PrimaryKeyConstraint("id", name="pk_training_logs"),
    )
    op.create_index("ix_training_logs_training_id", "training_logs", ["training_id"])
    op.create_table(
        "files",
        sa.Column("id", INT64, nullable=False),
        sa.Column("batch_id", sa.Text(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=True),
        sa.Column("blob_id", INT64, nullable=True),
        sa.Column("member", sa.Text(), nullable=True),
        sa.Column("version_id", INT64, nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("lease", sa.Text(), nullable=True),
        sa.Column("leased_until", TIME, nullable=False),
        sa.Column("ended_at", TIME, nullable=True),
        sa.Column("error_code", sa.Text(), nullable=True),
        sa.Column("sums", sa.Text(), nullable=True),
        sa.Column("result", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["batch_id"], ["batches.id"], name="fk_files_batch_id"),
        sa.ForeignKeyConstraint(["blob_id"], ["blobs.id"], name="fk_files_blob_id"),
        sa.ForeignKeyConstraint(["version_id"], ["versions.id"], name="fk_files_version_id"),
        sa.PrimaryKeyConstraint("id", name="pk_files"),
    )
    op.create_index("ix_files_batch_id_position", "files", ["batch_id", "position"], unique=True)
    op.create_index("ix_files_batch_id_status_position", "files", ["batch_id", "status", "position"])
    op.create_index("ix_files_blob_id", "files", ["blob_id"])
    op.create_index("ix_files_status_ended_at", "files", ["status", "ended_at"])
    op.create_index("ix_files_subject_id", "files", ["subject", "id"])
    op.create_index("ix_files_version_id", "files", ["version_id"])
