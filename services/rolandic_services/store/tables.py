"""The tables. A change here needs a revision in migrations/versions.

Transactions lock rows in one order, to rule out deadlock: trainings, models, batches, files, versions,
subject_days, version_days, blobs.
"""

import secrets
import time
from datetime import UTC, date, datetime
from typing import Annotated, Any

from sqlalchemy import (
    JSON,
    BigInteger,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    Text,
    text,
)
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, relationship
from sqlalchemy.types import TypeDecorator

from rolandic.errors import RolandicError
from rolandic.results import ModelVersion

LONG_AGO = datetime(2000, 1, 1, tzinfo=UTC)


def now() -> datetime:
    return datetime.now(UTC)


def new_id() -> str:
    """Random, but in order of time, so that an id serves as a cursor."""
    return f"{time.time_ns() // 1000:014x}{secrets.token_hex(5)}"


class UtcDateTime(TypeDecorator[datetime]):
    """SQLite forgets the time zone, and PostgreSQL answers in the session's."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:  # noqa: ARG002
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


_Int64 = BigInteger().with_variant(Integer(), "sqlite")
_NEVER_REUSE_IDS = {"sqlite_autoincrement": True}
Serial = Annotated[int, mapped_column(_Int64, primary_key=True)]
Id = Annotated[str, mapped_column(primary_key=True, default=new_id)]
Created = Annotated[datetime, mapped_column(default=now)]
Past = Annotated[datetime, mapped_column(default=LONG_AGO)]
Count = Annotated[int, mapped_column(default=0)]


class Base(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "pk": "pk_%(table_name)s",
        }
    )
    type_annotation_map = {str: Text, datetime: UtcDateTime}


class KeyRow(Base):
    __tablename__ = "keys"

    id: Mapped[Id]
    name: Mapped[str]
    role: Mapped[str]
    digest: Mapped[str] = mapped_column(index=True, unique=True)
    created_at: Mapped[Created]
    revoked_at: Mapped[datetime | None]


class EventRow(Base):
    __tablename__ = "events"

    id: Mapped[Serial]
    at: Mapped[Created]
    key_id: Mapped[str] = mapped_column(ForeignKey("keys.id"))
    key_name: Mapped[str]
    action: Mapped[str]
    target: Mapped[str] = mapped_column(index=True)
    detail: Mapped[dict[str, Any]] = mapped_column(JSON)


class BlobRow(Base):
    """A file in the object store. blobs.py gives the rules of its life."""

    __tablename__ = "blobs"
    __table_args__ = (
        Index(
            None, "digest", unique=True, sqlite_where=text("NOT doomed"), postgresql_where=text("NOT doomed")
        ),
        _NEVER_REUSE_IDS,
    )

    id: Mapped[Serial]
    digest: Mapped[str]
    size: Mapped[int] = mapped_column(BigInteger)
    stored: Mapped[bool] = mapped_column(default=False)
    holds: Mapped[Count] = mapped_column(index=True)
    held_at: Mapped[Created]
    doomed: Mapped[bool] = mapped_column(default=False, index=True)

    @property
    def key(self) -> str:
        return f"blobs/{self.digest[:2]}/{self.digest}-{self.id}"


class ModelRow(Base):
    __tablename__ = "models"

    name: Mapped[str] = mapped_column(primary_key=True)
    latest: Mapped[Count]
    live: Mapped[int | None]
    history: Mapped[list[int]] = mapped_column(JSON, default=list)  # the earlier live versions
    retired_at: Mapped[datetime | None]  # it keeps `live`, for the day that it is restored
    deleted_at: Mapped[datetime | None]  # the row stays if results name the model, so no number is reused


class VersionRow(Base):
    """A deleted version loses its bundle. Its row stays, for the results that name it."""

    __tablename__ = "versions"
    __table_args__ = (Index(None, "name", "number", unique=True), _NEVER_REUSE_IDS)

    id: Mapped[Serial]
    name: Mapped[str] = mapped_column(ForeignKey("models.name"))
    number: Mapped[int]
    blob_id: Mapped[int | None] = mapped_column(ForeignKey("blobs.id"), index=True)
    manifest: Mapped[str] = mapped_column(deferred=True)
    # The manifest's largest field, which only scoring reads. Release 0.1.0 left it in `manifest`.
    recordings: Mapped[list[str] | None] = mapped_column(JSON(none_as_null=True), deferred=True)
    classes: Mapped[list[str]] = mapped_column(JSON)
    simulated: Mapped[bool]
    subject: Mapped[str | None] = mapped_column(index=True)  # whom it is calibrated for
    promoted: Mapped[bool] = mapped_column(default=False)  # ever
    training_id: Mapped[str | None] = mapped_column(index=True)
    needed_at: Mapped[Past] = mapped_column(index=True)  # TorchServe keeps it loaded for a while after this
    created_at: Mapped[Created]
    retired_at: Mapped[datetime | None]  # a deleted version is retired too
    deleted_at: Mapped[datetime | None]

    bundle: Mapped[BlobRow | None] = relationship(lazy="joined")

    @property
    def blob(self) -> BlobRow:
        if self.bundle is None:
            raise RolandicError(
                "not_found", f"Version {self.number} of {self.name} was deleted. Use another."
            )
        return self.bundle

    @property
    def model(self) -> ModelVersion:
        """As results name it."""
        return ModelVersion(name=self.name, version=self.number)


class BatchRow(Base):
    __tablename__ = "batches"
    __table_args__ = (Index(None, "key_id", "idempotency_key", unique=True),)

    id: Mapped[Id]
    key_id: Mapped[str] = mapped_column(ForeignKey("keys.id"))
    idempotency_key: Mapped[str | None]
    fingerprint: Mapped[str]
    request_id: Mapped[str | None]
    version_id: Mapped[int] = mapped_column(ForeignKey("versions.id"), index=True)
    own_models: Mapped[bool]
    options: Mapped[str]
    pending: Mapped[Count]
    succeeded: Mapped[Count]
    failed: Mapped[Count]
    canceled: Mapped[Count]
    created_at: Mapped[Created]
    served_at: Mapped[Past]  # when a worker last took files from it
    paused_until: Mapped[Past]
    ended_at: Mapped[datetime | None] = mapped_column(index=True)

    version: Mapped[VersionRow] = relationship()


class FileRow(Base):
    """One recording of a batch, and its one result."""

    __tablename__ = "files"
    __table_args__ = (
        Index(None, "batch_id", "position", unique=True),
        Index(None, "batch_id", "status", "position"),
        Index(None, "subject", "id"),
        Index(None, "status", "ended_at"),
    )

    id: Mapped[Serial]
    batch_id: Mapped[str] = mapped_column(ForeignKey("batches.id"))
    position: Mapped[int]
    name: Mapped[str]
    subject: Mapped[str | None]
    blob_id: Mapped[int | None] = mapped_column(ForeignKey("blobs.id"), index=True)
    member: Mapped[str | None]  # where the blob is a zip of the recording and its companions
    version_id: Mapped[int] = mapped_column(ForeignKey("versions.id"), index=True)
    status: Mapped[str]
    attempts: Mapped[Count]
    lease: Mapped[str | None]
    leased_until: Mapped[Past]
    ended_at: Mapped[datetime | None]
    error_code: Mapped[str | None]
    sums: Mapped[str | None]  # what it added to subject_days
    result: Mapped[str | None]  # the result line; None while pending, and if canceled

    version: Mapped[VersionRow] = relationship()


class SubjectDayRow(Base):
    """Running sums, so that reading a subject's scores never reads trials."""

    __tablename__ = "subject_days"

    subject: Mapped[str] = mapped_column(primary_key=True)  # empty for files that name no subject
    version_id: Mapped[int] = mapped_column(ForeignKey("versions.id"), primary_key=True, index=True)
    day: Mapped[date] = mapped_column(primary_key=True, index=True)
    sums: Mapped[str]


class VersionDayRow(Base):
    """Running sums over all subjects, so that the metrics read no row for each. Own versions have none."""

    __tablename__ = "version_days"

    day: Mapped[date] = mapped_column(primary_key=True)
    version_id: Mapped[int] = mapped_column(_Int64, primary_key=True)
    files: Mapped[int] = mapped_column(BigInteger)
    trials: Mapped[int] = mapped_column(BigInteger)  # those that were held out
    confidence: Mapped[float] = mapped_column(Double)
    amplitude_uv: Mapped[float] = mapped_column(Double)
    repaired: Mapped[int] = mapped_column(BigInteger)


class ChoiceRow(Base):
    """What a user last said about the events and channels of one kind of file."""

    __tablename__ = "choices"

    signature: Mapped[str] = mapped_column(primary_key=True)  # a hash of the channels' labels
    options: Mapped[str]  # `ReadOptions`, as JSON
    used_at: Mapped[Created]


class DatasetRow(Base):
    __tablename__ = "datasets"

    id: Mapped[Id]
    name: Mapped[str]
    blob_id: Mapped[int] = mapped_column(ForeignKey("blobs.id"), index=True)
    subjects: Mapped[list[str]] = mapped_column(JSON)
    recordings: Mapped[int]
    size: Mapped[int] = mapped_column(BigInteger)
    created_at: Mapped[Created]


class TrainingRow(Base):
    """A training, or a calibration."""

    __tablename__ = "trainings"

    id: Mapped[Id]
    status: Mapped[str] = mapped_column(default="queued", index=True)
    model: Mapped[str]
    dataset_id: Mapped[str | None]
    overrides: Mapped[dict[str, Any]] = mapped_column(JSON, default=dict)
    subject: Mapped[str | None] = mapped_column(index=True)
    base_version: Mapped[int | None]
    stages: Mapped[list[dict[str, str]]] = mapped_column(JSON, default=list)
    curves: Mapped[dict[str, list[dict[str, Any]]]] = mapped_column(JSON, default=dict, deferred=True)
    report_id: Mapped[int | None] = mapped_column(ForeignKey("blobs.id"), index=True)
    error: Mapped[dict[str, str] | None] = mapped_column(JSON(none_as_null=True))
    attempts: Mapped[Count]  # since a stage last finished
    lease: Mapped[str | None]
    leased_until: Mapped[Past]
    created_at: Mapped[Created]
    ended_at: Mapped[datetime | None]


class LogRow(Base):
    __tablename__ = "training_logs"

    id: Mapped[Serial]
    training_id: Mapped[str] = mapped_column(ForeignKey("trainings.id"), index=True)
    text: Mapped[str]


class HeartbeatRow(Base):
    __tablename__ = "heartbeats"

    role: Mapped[str] = mapped_column(primary_key=True)
    at: Mapped[datetime]
