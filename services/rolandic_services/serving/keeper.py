"""Keeps one TorchServe replica's models equal to what the registry wants. It remembers nothing that matters."""

import logging
import shutil
import time
from collections.abc import Collection, Sequence
from datetime import timedelta
from pathlib import Path

import httpx
from model_archiver import ModelArchiver, ModelArchiverConfig

from rolandic_services.logs import cause_of
from rolandic_services.serving.replicas import served_name
from rolandic_services.settings import Settings
from rolandic_services.store.blobs import Stores
from rolandic_services.store.objects import StorageDownError
from rolandic_services.store.served_versions import wanted_versions
from rolandic_services.store.tables import VersionRow, now

log = logging.getLogger(__name__)
_RETRY_SECONDS = 5
_STRIKES = 3
_BUSY = timedelta(seconds=3)


class Keeper:
    def __init__(self, settings: Settings, stores: Stores, management_url: str, model_store: Path) -> None:
        self._settings = settings
        self._stores = stores
        self._store = model_store
        self._http = httpx.Client(base_url=management_url, timeout=150, trust_env=False)
        self._retry_at: dict[str, float] = {}
        self._strikes: dict[str, int] = {}
        self._next_look = 0.0

    def reconcile(self) -> None:
        settings = self._settings
        listing = self._http.get("/models", params={"limit": 100_000}).raise_for_status().json()
        loaded = {model["modelName"] for model in listing["models"]}
        with self._stores.database.read() as session:
            live, recent = wanted_versions(session, settings.unload_seconds)
        wanted = {served_name(row): row for row in [*live, *fitting(recent, loaded, settings.max_own_models)]}
        for name in loaded - wanted.keys():
            self._unload(name)
        self._drop_stalled(loaded & wanted.keys())
        for name, version in wanted.items():
            if name not in loaded and time.monotonic() > self._retry_at.get(name, 0):
                self._load(name, version)
                return  # loading takes seconds, after which other versions may be wanted

    def _drop_stalled(self, names: Collection[str]) -> None:
        """TorchServe restarts a dead worker for five minutes, and then gives up on it for good."""
        if time.monotonic() < self._next_look:
            return
        self._next_look = time.monotonic() + _RETRY_SECONDS
        self._strikes = {name: self._strikes.get(name, 0) + 1 for name in names if not self._has_worker(name)}
        for name in [name for name, strikes in self._strikes.items() if strikes >= _STRIKES]:
            log.warning("%s has no worker, and will be loaded again.", name)
            del self._strikes[name]
            self._unload(name)

    def _has_worker(self, name: str) -> bool:
        (model,) = self._http.get(f"/models/{name}").raise_for_status().json()
        return any(worker["status"] == "READY" for worker in model["workers"])

    def _load(self, name: str, version: VersionRow) -> None:
        workers = self._settings.torchserve_workers
        try:
            self._archive(name, version)
            query = {"url": f"{name}.mar", "initial_workers": str(workers), "synchronous": "true"}
            self._http.post("/models", params=query).raise_for_status()
        except (OSError, StorageDownError, httpx.HTTPStatusError) as error:
            log.error("Could not load %s. %s", name, cause_of(error))
            self._retry_at[name] = time.monotonic() + _RETRY_SECONDS
            self._unload(name)
        else:
            log.info("Loaded %s.", name)

    def _archive(self, name: str, version: VersionRow) -> None:
        bundle = self._store / "model.rolandic"
        with self._stores.objects.fetch(version.blob.key) as stored:
            shutil.copyfile(stored, bundle)
        config = ModelArchiverConfig(
            model_name=name,
            version=str(version.number),
            handler=str(Path(__file__).with_name("handler.py")),
            serialized_file=str(bundle),
            export_path=str(self._store),
            force=True,
        )
        ModelArchiver.generate_model_archive(config)
        bundle.unlink()

    def _unload(self, name: str) -> None:
        if self._http.delete(f"/models/{name}").is_success:
            log.info("Unloaded %s.", name)
        (self._store / f"{name}.mar").unlink(missing_ok=True)


def fitting(recent: Sequence[VersionRow], loaded: Collection[str], max_own: int) -> list[VersionRow]:
    """Each loaded version is a process, and a batch may name hundreds of subjects, so their own models take turns.

    `recent` has the most recently needed first. A model that is in use keeps its place.
    """
    own = [row for row in recent if row.subject]
    own.sort(key=lambda row: not (served_name(row) in loaded and row.needed_at > now() - _BUSY))
    return [*(row for row in recent if not row.subject), *own[:max_own]]
