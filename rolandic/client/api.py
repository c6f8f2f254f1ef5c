"""A typed client of the API. Every failure is a `RolandicError` with the server's code and message."""

import json
import os
import secrets
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self, TypeVar
from urllib.parse import quote

from rolandic.client.transport import Multipart, Transport
from rolandic.errors import RolandicError
from rolandic.options import ScoringOptions
from rolandic.progress import progress_bar
from rolandic.resources import (
    Batch,
    Calibrations,
    Dataset,
    Erasure,
    Log,
    Model,
    Resource,
    Subject,
    Summary,
    Training,
    Version,
)
from rolandic.results import Result

Kind = TypeVar("Kind", bound=Resource)
Parsed = TypeVar("Parsed")
AnyPath = str | os.PathLike[str]


class Client:
    """`url` and `key` default to ROLANDIC_URL and ROLANDIC_API_KEY. An outage is ridden out for `patience` seconds."""

    def __init__(self, url: str | None = None, key: str | None = None, *, patience: float = 120) -> None:
        url = url or os.environ.get("ROLANDIC_URL") or "http://127.0.0.1:8000"
        self._transport = Transport(
            url.strip(), (key or os.environ.get("ROLANDIC_API_KEY", "")).strip(), patience
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._transport.close()

    def submit(
        self,
        paths: AnyPath | Iterable[AnyPath],
        model: str,
        options: ScoringOptions | None = None,
        *,
        subject: str | None = None,
        own_models: bool = False,
        idempotency_key: str | None = None,
        progress: bool = True,
    ) -> Batch:
        """Upload recordings, folders or zips as one batch. However often it is retried, there is one batch."""
        from rolandic.client.uploads import pack_recordings  # loads NumPy, which most calls do without

        given = [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]
        self.model(model)  # a wrong key or name fails before the upload
        fields = _fields(options, model=model, subject=subject, own_models=own_models)
        headers = {"Idempotency-Key": quote(idempotency_key or secrets.token_hex(16))}
        with TemporaryDirectory() as scratch:
            named_files = pack_recordings(given, Path(scratch))
            with progress_bar("Uploading", len(named_files), show=progress) as advance:
                form = Multipart(fields, "files", named_files, advance)
                return self._call(Batch, "POST", "/v1/batches", form=form, headers=headers)

    def rescore(
        self,
        batch: Batch | str,
        model: str,
        options: ScoringOptions | None = None,
        *,
        own_models: bool = False,
        replace: bool = False,
    ) -> Batch:
        """Score a batch's stored files again, as a new batch. With `replace`, the earlier one is deleted."""
        given = options.model_dump(mode="json", exclude_defaults=True) if options else {}
        body = {"model": model, "options": given, "own_models": own_models, "replace": replace}
        return self._call(Batch, "POST", f"{_path('batches', batch)}/rescore", json=body, repeatable=False)

    def wait(self, batch: Batch | str, *, timeout: float | None = None, progress: bool = True) -> Batch:
        """Until every file has its result."""
        started, current = time.monotonic(), self.batch(batch)
        with progress_bar("Scoring", current.counts.ended + current.counts.pending, show=progress) as advance:
            advance(current.counts.ended)
            while current.status != "ended":
                _pause(started, timeout, f"Batch {current.id}")
                before, current = current, self.batch(batch)
                advance(current.counts.ended - before.counts.ended)
        return current

    def results(self, batch: Batch | str) -> Iterator[Result]:
        """Those that have ended, in the order sent. They come a page at a time, and each page is retried."""
        path: str | None = f"{_path('batches', batch)}/results?limit=200"
        while path:
            response = self._transport.request("GET", path)
            yield from (_parsed(Result.model_validate_json, line) for line in response.content.splitlines())
            path = response.links.get("next", {}).get("url")

    def predict(
        self,
        path: AnyPath,
        model: str,
        options: ScoringOptions | None = None,
        *,
        subject: str | None = None,
        own_models: bool = False,
    ) -> Result:
        """Score one recording at once. The server stores nothing."""
        from rolandic.client.uploads import pack_recordings

        with TemporaryDirectory() as scratch:
            form = Multipart(
                _fields(options, subject=subject, own_models=own_models or None),
                "file",
                pack_recordings([Path(path)], Path(scratch)),
            )
            response = self._transport.request("POST", f"{_path('models', model)}/predict", form=form)
        return _parsed(Result.model_validate_json, response.content)

    def batch(self, batch: Batch | str) -> Batch:
        return self._call(Batch, "GET", _path("batches", batch))

    def summary(self, batch: Batch | str) -> Summary:
        """Its accuracy so far, in all and for every subject."""
        path, query = f"{_path('batches', batch)}/summary", {"limit": "1000"}
        summary = self._call(Summary, "GET", path, params=query)
        while summary.next_cursor:
            more = self._call(Summary, "GET", path, params=query | {"cursor": summary.next_cursor})
            summary = more.model_copy(update={"subjects": [*summary.subjects, *more.subjects]})
        return summary

    def batches(self) -> Iterator[Batch]:
        return self._pages(Batch, "/v1/batches")

    def cancel(self, batch: Batch | str) -> Batch:
        return self._call(Batch, "POST", f"{_path('batches', batch)}/cancel")

    def delete(self, batch: Batch | str) -> None:
        self._transport.request("DELETE", _path("batches", batch))

    def model(self, name: str) -> Model:
        return self._call(Model, "GET", _path("models", name))

    def models(self) -> Iterator[Model]:
        return self._pages(Model, "/v1/models")

    def versions(
        self, name: str, *, own: bool | None = None, subject: str | None = None
    ) -> Iterator[Version]:
        """The newest first. `own` asks for only subjects' own versions, or for none of them."""
        return self._pages(
            Version, f"{_path('models', name)}/versions", _fields(None, own=own, subject=subject)
        )

    def add_model(self, bundle: AnyPath, name: str) -> Version:
        """Register a bundle as the next version of `name`. It is not live until it is promoted.

        A built-in name such as builtin:left-right works too. A bundle that is calibrated for a subject serves
        their `own_models` batches at once.
        """
        from rolandic.bundle import locate

        path = locate(Path(bundle))
        form = Multipart({}, "file", [(path.name, path)])
        return self._call(Version, "POST", f"{_path('models', name)}/versions", form=form)

    def promote(self, name: str, version: int, *, force: bool = False) -> Model:
        body = {"version": version, "force": force}
        return self._call(Model, "POST", f"{_path('models', name)}/promote", json=body)

    def rollback(self, name: str) -> Model:
        return self._call(Model, "POST", f"{_path('models', name)}/rollback", repeatable=False)

    def retire_version(self, name: str, version: int) -> Version:
        """Keep the version, but score nothing with it."""
        return self._call(Version, "POST", f"{_version_path(name, version)}/retire")

    def restore_version(self, name: str, version: int) -> Version:
        return self._call(Version, "POST", f"{_version_path(name, version)}/restore")

    def delete_version(self, name: str, version: int) -> None:
        """Its bundle goes for good. Its past results stay."""
        self._transport.request("DELETE", _version_path(name, version))

    def retire_model(self, name: str) -> Model:
        """Take the whole model out of service, with its live version."""
        return self._call(Model, "POST", f"{_path('models', name)}/retire")

    def restore_model(self, name: str) -> Model:
        return self._call(Model, "POST", f"{_path('models', name)}/restore")

    def delete_model(self, name: str) -> None:
        """Delete every version. A model that has a live version must be retired first."""
        self._transport.request("DELETE", _path("models", name))

    def subject(self, subject: str) -> Subject:
        return self._call(Subject, "GET", _path("subjects", subject))

    def subjects(self, model: str | None = None) -> Iterator[Subject]:
        return self._pages(Subject, "/v1/subjects", {"model": model} if model else {})

    def delete_subject(self, subject: str) -> Erasure:
        return self._call(Erasure, "DELETE", _path("subjects", subject))

    def add_dataset(self, path: AnyPath, name: str | None = None) -> Dataset:
        """Upload a folder, or a zip of one."""
        from rolandic.client.uploads import pack_folder

        given = Path(path).resolve()
        with TemporaryDirectory() as scratch:
            packed = pack_folder(given, Path(scratch)) if given.is_dir() else given
            form = Multipart(_fields(None, name=name), "file", [(given.name, packed)])
            return self._call(Dataset, "POST", "/v1/datasets", form=form, repeatable=False)

    def datasets(self) -> Iterator[Dataset]:
        return self._pages(Dataset, "/v1/datasets")

    def delete_dataset(self, dataset: Dataset | str) -> None:
        self._transport.request("DELETE", _path("datasets", dataset))

    def train(self, dataset: Dataset | str, model: str, overrides: Mapping[str, Any] = {}) -> Training:
        """Start the pipeline. `overrides` are dotted keys of params.yaml."""
        body = {"dataset_id": _id(dataset), "model": model, "overrides": dict(overrides)}
        return self._call(Training, "POST", "/v1/trainings", json=body, repeatable=False)

    def calibrate(self, model: str, subject: str) -> Training:
        """Start making the subject's own version, from their recordings that the model has scored."""
        body = {"model": model, "subject": subject}
        return self._call(Training, "POST", "/v1/calibrations", json=body, repeatable=False)

    def calibrate_all(self, model: str, *, min_runs: int | None = None) -> Calibrations:
        """Start a calibration for every subject who has `min_runs` new labelled recordings: 2 by default."""
        body = {} if min_runs is None else {"min_runs": min_runs}
        return self._call(Calibrations, "POST", f"{_path('models', model)}/calibrate", json=body)

    def training(self, training: Training | str) -> Training:
        return self._call(Training, "GET", _path("trainings", training))

    def trainings(self) -> Iterator[Training]:
        return self._pages(Training, "/v1/trainings")

    def cancel_training(self, training: Training | str) -> Training:
        return self._call(Training, "POST", f"{_path('trainings', training)}/cancel")

    def follow(
        self,
        training: Training | str,
        on_log: Callable[[str], object] | None = None,
        *,
        timeout: float | None = None,
    ) -> Training:
        """Until it has ended. `on_log` gets its log from the start, piece by piece."""
        started, cursor = time.monotonic(), "0"
        while True:
            current = self.training(training)
            while on_log:
                log = self._call(Log, "GET", f"{_path('trainings', training)}/log", params={"cursor": cursor})
                if log.cursor == cursor:
                    break
                cursor = log.cursor
                on_log(log.text)
            if current.ended_at:
                return current
            _pause(started, timeout, f"Training {current.id}")

    def _call(self, kind: type[Kind], method: str, path: str, **options: Any) -> Kind:
        return _parsed(kind.model_validate_json, self._transport.request(method, path, **options).content)

    def _pages(self, kind: type[Kind], path: str, query: Mapping[str, str] = {}) -> Iterator[Kind]:
        def parse(content: bytes) -> tuple[list[Kind], str | None]:
            page = json.loads(content)
            return [kind.model_validate(item) for item in page["items"]], page["next_cursor"]

        while True:
            items, cursor = _parsed(parse, self._transport.request("GET", path, params=query).content)
            yield from items
            if cursor is None:
                return
            query = {**query, "cursor": cursor}


def _parsed(parse: Callable[[bytes], Parsed], content: bytes) -> Parsed:
    try:
        return parse(content)
    except (KeyError, TypeError, ValueError) as error:
        raise RolandicError("http_error", "The answer is not Rolandic's. Check ROLANDIC_URL.") from error


def _id(thing: Batch | Dataset | Training | str) -> str:
    return thing if isinstance(thing, str) else thing.id


def _path(collection: str, thing: Batch | Dataset | Training | str) -> str:
    if not (name := _id(thing)).strip(".") or "/" in name:
        raise RolandicError("invalid_name", f"{name!r} cannot be a name or an id. Leave out slashes.")
    return f"/v1/{collection}/{quote(name, safe='', errors='replace')}"


def _version_path(name: str, version: int) -> str:
    return f"{_path('models', name)}/versions/{version:d}"


def _fields(options: ScoringOptions | None, **others: object) -> dict[str, str]:
    values = (options.model_dump(exclude_defaults=True) if options else {}) | others
    given = {name: value for name, value in values.items() if value is not None}
    return {name: value if isinstance(value, str) else json.dumps(value) for name, value in given.items()}


def _pause(started: float, timeout: float | None, what: str) -> None:
    """Polls often at first and less often later, which adds a few percent to any wait."""
    waited = time.monotonic() - started
    if timeout is not None and waited > timeout:
        raise RolandicError("timeout", f"{what} has not ended after {timeout:g} s. It goes on; wait again.")
    time.sleep(min(max(waited / 25, 0.05), 2))
