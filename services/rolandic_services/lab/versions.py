"""Adding and finding versions."""

import shutil
from collections.abc import Collection, Sequence
from pathlib import Path

from sqlalchemy import func, select, tuple_
from sqlalchemy.orm import Session, undefer

from rolandic.bundle import BUILT_IN, Manifest, locate, read_manifest
from rolandic.errors import RolandicError
from rolandic.remedies import did_you_mean
from rolandic.resources import Model, Page, Version
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.own_versions import Standard
from rolandic_services.store.audit import record
from rolandic_services.store.blobs import storing
from rolandic_services.store.database import upsert
from rolandic_services.store.keys import Key
from rolandic_services.store.names import check_model_name, plain
from rolandic_services.store.objects import Upload
from rolandic_services.store.paging import Window, page_at_once
from rolandic_services.store.tables import ModelRow, VersionRow

_NEAREST_AMONG = 2000  # names that a mistyped one is compared with


def add_bundle(backend: Backend, key: Key, name: str, bundle: Upload) -> Version:
    """The same bundle under the same name again gives the version that it already is."""
    check_model_name(name)
    try:
        manifest = read_manifest(bundle.path)
    except RolandicError as error:
        raise RolandicError(error.code, error.message.replace(bundle.path.name, bundle.name, 1)) from None
    with storing(backend, [bundle]) as (session, blobs):
        row = insert_version(session, name, manifest, blobs[bundle.digest])
        record(session, key, "model.add", name, version=row.number)
        return get_version(session, name, row.number)


def add_builtin(backend: Backend, key: Key, name: str, builtin: str) -> Version:
    """`builtin` is a name such as builtin:left-right, and is never taken for a path."""
    shipped = locate(BUILT_IN + builtin.removeprefix(BUILT_IN))
    with backend.objects.staging() as folder:
        copy = Path(shutil.copyfile(shipped, folder / shipped.name))
        return add_bundle(backend, key, name, Upload.of(copy, builtin))


def insert_version(
    session: Session, name: str, manifest: Manifest, blob_id: int, training_id: str | None = None
) -> VersionRow:
    create = upsert(session, ModelRow).values(name=name)
    session.execute(create.on_conflict_do_update(index_elements=["name"], set_={"deleted_at": None}))
    model = find_model(session, name, lock=True)
    if not training_id and (same := session.scalar(select(VersionRow).filter_by(name=name, blob_id=blob_id))):
        return same
    model.latest += 1
    subject = manifest.card.calibrated_for
    row = VersionRow(
        name=name,
        number=model.latest,
        blob_id=blob_id,
        # No field is added, so that any release that can read the bundle can read this.
        manifest=manifest.model_dump_json(exclude_unset=True, exclude={"recordings"}),
        recordings=list(manifest.recordings),
        classes=list(manifest.classes),
        simulated=manifest.card.simulated,
        subject=plain(subject, 128) if subject else None,
        training_id=training_id,
    )
    session.add(row)
    session.flush()
    return row


def find_model(session: Session, name: str, *, lock: bool = False) -> ModelRow:
    row = session.get(ModelRow, name, with_for_update=lock)
    if row is None or row.deleted_at:
        if name.startswith(BUILT_IN):
            message = (
                f"{name} is a bundle, not a model's name. Run `rolandic models add {name} --name NAME` first."
            )
            raise RolandicError("not_found", message)
        names = session.scalars(select(ModelRow.name).filter_by(deleted_at=None).limit(_NEAREST_AMONG))
        message = f"No model is named {name}.{did_you_mean(name, names)} See `rolandic models list`."
        raise RolandicError("not_found", message)
    return row


def hold_model(session: Session, name: str) -> None:
    """Until the transaction ends, none of the model's versions can be retired, deleted or erased."""
    session.execute(select(ModelRow.name).filter_by(name=name).with_for_update(read=True))


def model_in_service(session: Session, name: str, *, lock: bool = False) -> ModelRow:
    if (model := find_model(session, name, lock=lock)).retired_at:
        message = f"{name} is retired. Run `rolandic models restore {name}` to bring it back."
        raise RolandicError("retired", message)
    return model


def find_version(session: Session, name: str, number: int) -> VersionRow:
    row = session.scalar(select(VersionRow).filter_by(name=name, number=number))
    if row is None or row.deleted_at:
        find_model(session, name)
        cause = f"Version {number} of {name} was deleted." if row else f"{name} has no version {number}."
        raise RolandicError("not_found", f"{cause} See `rolandic models list`.")
    return row


def live_version(session: Session, name: str) -> VersionRow:
    model = model_in_service(session, name)
    if model.live is None:
        usable = select(func.max(VersionRow.number)).filter_by(name=name, subject=None, retired_at=None)
        number = session.scalar(usable) or "VERSION"
        message = f"{name} has no live version. Run `rolandic models promote {name} {number}`."
        raise RolandicError("no_live_version", message)
    return find_version(session, name, model.live)


def manifest_of(row: VersionRow) -> Manifest:
    """Its `recordings` may be left out: the row has them."""
    return Manifest.model_validate_json(row.manifest)


def get_model(session: Session, name: str) -> Model:
    return _view_models(session, [find_model(session, name)])[0]


def list_models(session: Session, window: Window, *, live_only: bool = False) -> Page[Model]:
    query = select(ModelRow).filter_by(deleted_at=None)
    if live_only:
        query = query.filter_by(retired_at=None).where(ModelRow.live.is_not(None))
    return page_at_once(session, query, ModelRow.name, window, _view_models, descending=False)


def get_version(session: Session, name: str, number: int) -> Version:
    return _view_versions(session, [find_version(session, name, number)])[0]


def list_versions(
    session: Session, name: str, window: Window, *, own: bool | None = None, subject: str | None = None
) -> Page[Version]:
    find_model(session, name)
    query = select(VersionRow).filter_by(name=name, deleted_at=None).options(undefer(VersionRow.manifest))
    if own is not None:
        query = query.where(VersionRow.subject.is_not(None) if own else VersionRow.subject.is_(None))
    if subject:
        query = query.filter_by(subject=subject)
    return page_at_once(session, query, VersionRow.number, window, _view_versions)


def past_versions(session: Session, named: Collection[tuple[str, int]]) -> dict[tuple[str, int], Version]:
    """The versions that results name, by model and number. Deleted ones are among them."""
    query = select(VersionRow).where(tuple_(VersionRow.name, VersionRow.number).in_(list(named)))
    rows = session.scalars(query.options(undefer(VersionRow.manifest))).all()
    return {(version.name, version.version): version for version in _view_versions(session, rows)}


def read_stored_bundle(backend: Backend, name: str, number: int) -> bytes:
    with backend.database.read() as session:
        key = find_version(session, name, number).blob.key
    with backend.objects.fetch(key) as path:
        return path.read_bytes()


def _view_models(session: Session, rows: Sequence[ModelRow]) -> list[Model]:
    query = select(VersionRow.name, VersionRow.number).where(VersionRow.name.in_([row.name for row in rows]))
    query = query.where(VersionRow.promoted, VersionRow.retired_at.is_not(None))
    retired = {(name, number) for name, number in session.execute(query)}
    return [
        Model(
            name=row.name,
            live=_serving(row),
            previous=next((n for n in reversed(row.history) if (row.name, n) not in retired), None),
            latest=row.latest,
            retired_at=row.retired_at,
        )
        for row in rows
    ]


def _view_versions(session: Session, rows: Sequence[VersionRow]) -> list[Version]:
    models = session.scalars(select(ModelRow).where(ModelRow.name.in_({row.name for row in rows}))).all()
    live = {model.name: _serving(model) for model in models}
    standards = {
        name: Standard(session, live_version(session, name))
        for name in {row.name for row in rows if row.subject and live.get(row.name)}
    }

    def view(row: VersionRow) -> Version:
        manifest, is_live = manifest_of(row), live.get(row.name) == row.number
        standard = standards.get(row.name) if row.subject and not is_live else None
        return Version(
            name=row.name,
            version=row.number,
            live=is_live,
            classes=row.classes,
            card=manifest.card,
            lineage=manifest.lineage,
            sha256=row.bundle.digest if row.bundle else "",
            training_id=row.training_id,
            created_at=row.created_at,
            retired_at=row.retired_at,
            deleted_at=row.deleted_at,
            passed_over=standard.objection(row, manifest) if standard else None,
        )

    return list(map(view, rows))


def _serving(model: ModelRow) -> int | None:
    return None if model.retired_at else model.live
