"""Keeps one TorchServe replica's models equal to what the registry wants. It remembers nothing that matters."""

import json
import logging
import shutil
import time
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from socketserver import BaseServer

import httpx
from model_archiver import ModelArchiver, ModelArchiverConfig

from rolandic_services.logs import cause_of
from rolandic_services.serving.replicas import OWN_VERSIONS, served_name
from rolandic_services.serving.shelf import ShelfDownError, open_shelf
from rolandic_services.settings import Settings
from rolandic_services.store.blobs import Stores
from rolandic_services.store.database import DATABASE_DOWN
from rolandic_services.store.objects import StorageDownError
from rolandic_services.store.served_versions import has_own_versions, own_bundle_key, wanted_versions
from rolandic_services.store.tables import VersionRow

log = logging.getLogger(__name__)
_RETRY_SECONDS = 5
_STRIKES = 3
# A calibrated version asks for a process as it is promoted. Workers of release 0.1.0 ask for one for each subject.
_CALIBRATED_PROCESSES = 4


class Keeper:
    def __init__(self, settings: Settings, stores: Stores, management_url: str, model_store: Path) -> None:
        self._settings = settings
        self._stores = stores
        self._store = model_store
        self._http = httpx.Client(base_url=management_url, timeout=150, trust_env=False)
        self._retry_at: dict[str, float] = {}
        self._strikes: dict[str, int] = {}
        self._next_look = 0.0
        self._shelf: BaseServer | None = None

    def reconcile(self) -> None:
        loaded, wanted = self._loaded(), self._wanted()
        for name in loaded - wanted.keys():
            self._unload(name)
        self._drop_stalled(loaded & wanted.keys())
        for name, archive in wanted.items():
            if name not in loaded and time.monotonic() > self._retry_at.get(name, 0):
                self._load(name, archive)
                return  # loading takes seconds, after which other versions may be wanted

    def _loaded(self) -> set[str]:
        """TorchServe lists 100 models at most, whatever the limit."""
        names: set[str] = set()
        query = {"limit": "100"}
        while True:
            listing = self._http.get("/models", params=query).raise_for_status().json()
            names.update(model["modelName"] for model in listing["models"])
            if not (token := listing.get("nextPageToken")):
                return names
            query["next_page_token"] = token

    def _wanted(self) -> dict[str, Callable[[], None]]:
        """By served name, the most urgent first: what makes its .mar."""
        with self._stores.database.read() as session:
            live, recent = wanted_versions(session, self._settings.unload_seconds)
            own = {OWN_VERSIONS: self._archive_own_versions} if has_own_versions(session) else {}
        calibrated = [row for row in recent if row.subject]
        recent = [row for row in recent if row not in calibrated[_CALIBRATED_PROCESSES:]]
        first, last = (
            {served_name(row): partial(self._archive_version, row) for row in rows} for rows in (live, recent)
        )
        return {**first, **own, **last}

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

    def _load(self, name: str, archive: Callable[[], None]) -> None:
        workers = self._settings.torchserve_workers
        try:
            archive()
            query = {"url": f"{name}.mar", "initial_workers": str(workers), "synchronous": "true"}
            self._http.post("/models", params=query).raise_for_status()
        except (OSError, StorageDownError, httpx.HTTPStatusError) as error:
            log.error("Could not load %s. %s", name, cause_of(error))
            self._retry_at[name] = time.monotonic() + _RETRY_SECONDS
            self._unload(name)
        else:
            log.info("Loaded %s.", name)

    def _archive_version(self, version: VersionRow) -> None:
        bundle = self._store / "model.rolandic"
        with self._stores.objects.fetch(version.blob.key) as stored:
            shutil.copyfile(stored, bundle)
        self._archive(served_name(version), "handler.py", bundle)

    def _archive_own_versions(self) -> None:
        address, settings = self._store.parent / "shelf", self._settings
        self._shelf = self._shelf or open_shelf(address, self._own_bundle)
        limits = {"entries": settings.max_own_models, "bytes": settings.own_cache_bytes}
        given = self._store / "cache.json"
        given.write_text(
            json.dumps({"shelf": str(address), "idle_seconds": settings.unload_seconds, **limits})
        )
        self._archive(OWN_VERSIONS, "own_handler.py", given)

    def _archive(self, name: str, handler: str, content: Path) -> None:
        config = ModelArchiverConfig(
            model_name=name,
            version="1",
            handler=str(Path(__file__).with_name(handler)),
            serialized_file=str(content),
            export_path=str(self._store),
            force=True,
        )
        ModelArchiver.generate_model_archive(config)
        content.unlink()

    def _own_bundle(self, digest: str) -> bytes | None:
        try:
            with self._stores.database.read() as session:
                if (key := own_bundle_key(session, digest)) is None:
                    return None
            with self._stores.objects.fetch(key) as stored:
                return stored.read_bytes()
        except FileNotFoundError:
            return None
        except (OSError, StorageDownError, *DATABASE_DOWN) as error:
            log.warning("An own version cannot be read now. %s", cause_of(error))
            raise ShelfDownError from error

    def _unload(self, name: str) -> None:
        if self._http.delete(f"/models/{name}").is_success:
            log.info("Unloaded %s.", name)
        (self._store / f"{name}.mar").unlink(missing_ok=True)
