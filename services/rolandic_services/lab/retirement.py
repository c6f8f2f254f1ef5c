"""Retiring, restoring and deleting versions and whole models.

What is retired scores nothing, and can be restored. What is deleted has lost its bundle. Each change locks the
model's row, which a batch holds while it chooses its versions, so no batch can be left without one.
"""

from sqlalchemy import ColumnElement, delete, exists, select, update
from sqlalchemy.orm import Session
from sqlalchemy.sql.functions import coalesce

from rolandic.errors import RolandicError
from rolandic.resources import Model, Version
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.versions import find_model, find_version, get_model, get_version
from rolandic_services.store.audit import record
from rolandic_services.store.blobs import doom_unused, remove_doomed
from rolandic_services.store.keys import Key
from rolandic_services.store.tables import BatchRow, FileRow, ModelRow, TrainingRow, VersionRow, now


def retire_version(session: Session, key: Key, name: str, number: int) -> Version:
    model = find_model(session, name, lock=True)
    if not (version := find_version(session, name, number)).retired_at:
        _release(session, model, version)
        version.retired_at = now()
        record(session, key, "model.retire", name, version=number)
    return get_version(session, name, number)


def restore_version(session: Session, key: Key, name: str, number: int) -> Version:
    find_model(session, name, lock=True)
    if (version := find_version(session, name, number)).retired_at:
        version.retired_at = None
        record(session, key, "model.restore", name, version=number)
    return get_version(session, name, number)


def delete_version(backend: Backend, key: Key, name: str, number: int) -> None:
    with backend.database.write() as session:
        model = find_model(session, name, lock=True)
        version = find_version(session, name, number)
        _release(session, model, version)
        record(session, key, "model.delete", name, version=number, sha256=version.blob.digest)
        doom_unused(session, _drop_bundles(session, VersionRow.id == version.id))
    remove_doomed(backend)


def retire_model(session: Session, key: Key, name: str) -> Model:
    """The one way to take a live version out of service with no other in its place."""
    if not (model := find_model(session, name, lock=True)).retired_at:
        _refuse_open_work(session, name)
        model.retired_at = now()
        record(session, key, "model.retire", name, previous=model.live)
    return get_model(session, name)


def restore_model(session: Session, key: Key, name: str) -> Model:
    """The version that was live is live again."""
    if (model := find_model(session, name, lock=True)).retired_at:
        model.retired_at = None
        record(session, key, "model.restore", name, live=model.live)
    return get_model(session, name)


def delete_model(backend: Backend, key: Key, name: str) -> None:
    """If no result names any of its versions, nothing is left of it but the audit log."""
    with backend.database.write() as session:
        model = find_model(session, name, lock=True)
        if model.live and not model.retired_at:
            message = f"Version {model.live} of {name} is live. Run `rolandic models retire {name}` first."
            raise RolandicError("in_use", message)
        _refuse_open_work(session, name)
        bundles = _drop_bundles(session, VersionRow.name == name)
        unnamed = [~exists().where(table.version_id == VersionRow.id) for table in (BatchRow, FileRow)]
        forget = delete(VersionRow).where(VersionRow.name == name, *unnamed)
        session.execute(forget.execution_options(synchronize_session=False))
        if named := set(session.scalars(select(VersionRow.number).filter_by(name=name))):
            _stand_down(model)
            model.history = [number for number in model.history if number in named]
            model.retired_at, model.deleted_at = None, now()
        else:
            session.delete(model)
        record(session, key, "model.delete", name, versions=len(bundles))
        doom_unused(session, bundles)
    remove_doomed(backend)


def _release(session: Session, model: ModelRow, version: VersionRow) -> None:
    """Refuse a version that is in use."""
    if model.live == version.number and not model.retired_at:
        message = (
            f"Version {version.number} of {model.name} is live. "
            "Promote another, roll back, or retire the whole model first."
        )
        raise RolandicError("in_use", message)
    _refuse_open_work(session, model.name, version)
    if model.live == version.number:
        _stand_down(model)


def _stand_down(model: ModelRow) -> None:
    """Into the history, since a promoted version that is not there counts as rolled back."""
    if model.live:
        model.history, model.live = [*model.history, model.live], None


def _refuse_open_work(session: Session, name: str, version: VersionRow | None = None) -> None:
    batches = select(BatchRow.id).filter_by(ended_at=None).join(VersionRow).filter_by(name=name)
    jobs = select(TrainingRow.id).filter_by(model=name, ended_at=None)
    what = name
    if version:
        waiting = exists().where(
            FileRow.batch_id == BatchRow.id, FileRow.version_id == version.id, FileRow.status == "pending"
        )
        batches = batches.where((BatchRow.version_id == version.id) | waiting)
        jobs, what = jobs.filter_by(base_version=version.number), f"version {version.number} of {name}"
    for kind, query in (("Batch", batches), ("Training", jobs)):
        if found := session.scalar(query.limit(1)):
            raise RolandicError("in_use", f"{kind} {found} still needs {what}. Wait for it, or cancel it.")


def _drop_bundles(session: Session, which: ColumnElement[bool]) -> list[int | None]:
    """Gives the blobs that these versions had."""
    present = which, VersionRow.deleted_at.is_(None)
    bundles = list(session.scalars(select(VersionRow.blob_id).where(*present)))
    gone = {"blob_id": None, "deleted_at": now(), "retired_at": coalesce(VersionRow.retired_at, now())}
    session.execute(
        update(VersionRow).where(*present).values(gone).execution_options(synchronize_session=False)
    )
    return bundles
