"""`rolandic doctor`: the checks of /readyz with their causes, and slower ones."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from sqlalchemy import select

from rolandic.errors import RolandicError
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.health import ESSENTIAL, fault_of, faults
from rolandic_services.lab.versions import manifest_of
from rolandic_services.serving.replicas import served_name
from rolandic_services.store.heartbeats import training_devices
from rolandic_services.store.jobs import jobs_waiting
from rolandic_services.store.migrations import is_current
from rolandic_services.store.served_versions import wanted_versions
from rolandic_services.store.tables import BlobRow, KeyRow

_FREE_BYTES = 1 << 30


def examine(backend: Backend) -> dict[str, str | None]:
    """By check: what is wrong, or None. Checks that rest on a failed one are left out."""
    found = {"tables": fault_of(partial(_tables, backend)), "disk": fault_of(partial(_disk, backend))}
    if found["tables"]:
        return found | faults(backend, ["storage", "broker", "torchserve"])
    found |= faults(backend, ESSENTIAL)
    with backend.database.read() as session:
        found |= faults(backend, ["training"] if jobs_waiting(session) else [])
    found["keys"] = fault_of(partial(_keys, backend))
    if not found["storage"]:
        found["stored files"] = fault_of(partial(_stored_files, backend))
    if not found["torchserve"]:
        found["live models"] = fault_of(partial(_live_models, backend))
    return found


def devices(backend: Backend) -> list[str]:
    """What the training workers that are up have proved that they can compute on."""
    with backend.database.read() as session:
        return training_devices(session)


def _tables(backend: Backend) -> None:
    if not is_current(backend.database):
        raise RolandicError("unhealthy", "They are missing or out of date. Run `rolandic migrate`.")


def _disk(backend: Backend) -> None:
    if (free := shutil.disk_usage(backend.settings.home).free) < _FREE_BYTES:
        raise RolandicError("unhealthy", f"Only {free >> 20} MiB are free in {backend.settings.home}.")


def _keys(backend: Backend) -> None:
    with backend.database.read() as session:
        if not session.scalar(select(KeyRow.id).filter_by(revoked_at=None)):
            raise RolandicError("unhealthy", "There is none. Run `rolandic keys create --role admin`.")


def _stored_files(backend: Backend) -> None:
    missing = 0
    with backend.database.read() as session, ThreadPoolExecutor(8) as pool:
        query = select(BlobRow).filter_by(stored=True, doomed=False).execution_options(yield_per=1000)
        for blobs in session.scalars(query).partitions():
            missing += list(pool.map(backend.objects.exists, [blob.key for blob in blobs])).count(False)
    if missing:
        raise RolandicError("unhealthy", f"{missing} that SQL lists are missing. Restore them from a backup.")


def _live_models(backend: Backend) -> None:
    with backend.database.read() as session:
        live = {
            served_name(row): manifest_of(row).recipe.trial_shape for row in wanted_versions(session, 0)[0]
        }
    if silent := [name for name, shape in live.items() if not backend.replicas.all_answer(name, shape)]:
        raise RolandicError(
            "unhealthy", f"Not every replica answers for {', '.join(silent)}. See their logs."
        )
