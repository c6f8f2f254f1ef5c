"""Adding and finding versions."""

from sqlalchemy import select
from sqlalchemy.orm import Session, undefer

from rolandic.bundle import Manifest, read_manifest
from rolandic.errors import RolandicError
from rolandic.resources import Model, Page, Version
from rolandic_services.lab.backend import Backend
from rolandic_services.store.audit import record
from rolandic_services.store.blobs import storing
from rolandic_services.store.database import upsert
from rolandic_services.store.keys import Key
from rolandic_services.store.names import check_model_name, plain
from rolandic_services.store.objects import Upload
from rolandic_services.store.paging import Window, page
from rolandic_services.store.tables import ModelRow, VersionRow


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
        return view_version(session, row)


def insert_version(
    session: Session, name: str, manifest: Manifest, blob_id: int, training_id: str | None = None
) -> VersionRow:
    session.execute(upsert(session, ModelRow).values(name=name).on_conflict_do_nothing())
    model = find_model(session, name, lock=True)
    if not training_id and (same := session.scalar(select(VersionRow).filter_by(name=name, blob_id=blob_id))):
        return same
    model.latest += 1
    subject = manifest.card.calibrated_for
    row = VersionRow(
        name=name,
        number=model.latest,
        blob_id=blob_id,
        manifest=manifest.model_dump_json(),
        classes=list(manifest.classes),
        simulated=manifest.card.simulated,
        subject=plain(subject, 128) if subject else None,
        training_id=training_id,
    )
    session.add(row)
    session.flush()
    return row


def find_model(session: Session, name: str, *, lock: bool = False) -> ModelRow:
    if (row := session.get(ModelRow, name, with_for_update=lock)) is None:
        raise RolandicError("not_found", f"No model is named {name}. See `rolandic models list`.")
    return row


def find_version(session: Session, name: str, number: int) -> VersionRow:
    if (row := session.scalar(select(VersionRow).filter_by(name=name, number=number))) is None:
        find_model(session, name)
        raise RolandicError("not_found", f"{name} has no version {number}. See `rolandic models list`.")
    return row


def live_version(session: Session, name: str) -> VersionRow:
    model = find_model(session, name)
    if model.live is None:
        message = f"{name} has no live version. Run `rolandic models promote {name} {model.latest}`."
        raise RolandicError("no_live_version", message)
    return find_version(session, name, model.live)


def own_versions(session: Session, live: VersionRow) -> dict[str, VersionRow]:
    """By subject: the newest version that is calibrated for them, and has the live version's classes.

    These serve with no promotion, so they must not bring back what the gate or a rollback keeps out.
    """
    rolled_back, withdrawn_weights = _rolled_back(session, live.name)
    eyes_allowed = _reads_eyes(manifest_of(live))
    query = select(VersionRow).where(VersionRow.name == live.name, VersionRow.subject.is_not(None))
    own: dict[str, VersionRow] = {}
    for row in session.scalars(query.order_by(VersionRow.number.desc())).all():
        if not row.subject or row.subject in own or row in rolled_back:
            continue
        manifest = manifest_of(row)
        if (
            set(row.classes) == set(live.classes)
            and (eyes_allowed or not _reads_eyes(manifest))
            and manifest.lineage.parameters.get("calibrated_from") not in withdrawn_weights
        ):
            own[row.subject] = row
    return own


def _rolled_back(session: Session, name: str) -> tuple[list[VersionRow], list[str]]:
    """The versions whose promotion was undone, and the hashes of the weights that only they have."""
    model = find_model(session, name)
    promoted = session.scalars(select(VersionRow).filter_by(name=name, promoted=True)).all()
    undone = [row for row in promoted if row.number not in (model.live, *model.history)]
    weights = {manifest_of(row).weights_sha256 for row in undone}
    if weights:
        weights -= {manifest_of(row).weights_sha256 for row in promoted if row not in undone}
    return undone, list(weights)


def _reads_eyes(manifest: Manifest) -> bool:
    return bool(manifest.card.audit and manifest.card.audit.reads_eyes)


def manifest_of(row: VersionRow) -> Manifest:
    return Manifest.model_validate_json(row.manifest)


def get_model(session: Session, name: str) -> Model:
    return view_model(find_model(session, name))


def list_models(session: Session, window: Window) -> Page[Model]:
    return page(session, select(ModelRow), ModelRow.name, window, view_model, descending=False)


def get_version(session: Session, name: str, number: int) -> Version:
    return view_version(session, find_version(session, name, number))


def list_versions(session: Session, name: str, window: Window) -> Page[Version]:
    find_model(session, name)
    query = select(VersionRow).filter_by(name=name).options(undefer(VersionRow.manifest))
    return page(session, query, VersionRow.number, window, lambda row: view_version(session, row))


def read_stored_bundle(backend: Backend, name: str, number: int) -> bytes:
    with backend.database.read() as session:
        key = find_version(session, name, number).blob.key
    with backend.objects.fetch(key) as path:
        return path.read_bytes()


def view_model(row: ModelRow) -> Model:
    return Model(
        name=row.name, live=row.live, previous=row.history[-1] if row.history else None, latest=row.latest
    )


def view_version(session: Session, row: VersionRow) -> Version:
    manifest = manifest_of(row)
    return Version(
        name=row.name,
        version=row.number,
        live=find_model(session, row.name).live == row.number,
        classes=row.classes,
        card=manifest.card,
        lineage=manifest.lineage,
        sha256=row.blob.digest,
        training_id=row.training_id,
        created_at=row.created_at,
    )
