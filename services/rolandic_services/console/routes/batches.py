from pathlib import PurePosixPath
from typing import Annotated, Literal

from fastapi import Query, Request, Response

from rolandic.errors import RolandicError
from rolandic.results import Result
from rolandic_services.api.access import Cursor, Name, Services
from rolandic_services.api.exports import as_events
from rolandic_services.api.routes import batches as api
from rolandic_services.api.routes.models import Number, list_models
from rolandic_services.console.pages import as_download, go_to, page_router, render
from rolandic_services.console.sessions import Reader, Submitter
from rolandic_services.console.versions import ALL, VersionCache
from rolandic_services.lab.backend import Backend
from rolandic_services.store.paging import Window
from rolandic_services.store.results import list_files
from rolandic_services.store.score_totals import Sums

router = page_router()
BATCHES_A_PAGE, FILES_A_PAGE = 20, 25


@router.get("/")
def batches_page(key: Reader, backend: Services, request: Request, cursor: Cursor = None) -> Response:
    batches = api.list_batches(key, backend, Window(cursor, BATCHES_A_PAGE))
    models = list_models(key, backend, ALL).items
    return render(
        request, "batches.html", batches=batches, models=models, version_of=VersionCache(key, backend)
    )


@router.post("/batches")
async def submit(key: Submitter, backend: Services, request: Request) -> Response:
    batch = await api.create_batch(key, backend, request, Response())
    return go_to(request, f"/batches/{batch.id}")


@router.get("/batches/{batch_id}")
def batch_page(
    key: Reader,
    backend: Services,
    request: Request,
    batch_id: Name,
    cursor: Cursor = None,
    status: Literal["failed"] | None = None,
) -> Response:
    batch = api.get_batch(key, backend, batch_id)
    with backend.database.read() as session:
        files = list_files(session, batch_id, Window(cursor, FILES_A_PAGE), status)
    helpers = {"version_of": VersionCache(key, backend), "sums_of": Sums.of}
    return render(request, "batch.html", 200, batch=batch, files=files, only=status, **helpers)


@router.get("/batches/{batch_id}/files/{position}")
def file_page(key: Reader, backend: Services, request: Request, batch_id: Name, position: Number) -> Response:
    result = _result(backend, batch_id, position)
    version = VersionCache(key, backend)(result.model.name, result.model.version)
    tally = Sums.of(result, version.classes).tally()
    return render(request, "file.html", batch_id=batch_id, result=result, version=version, tally=tally)


@router.get("/batches/{batch_id}/files/{position}/events")
def download_events(key: Reader, backend: Services, batch_id: Name, position: Number) -> Response:
    """By position, since two files of a batch may have one name."""
    result = _result(backend, batch_id, position)
    events = as_events(result, VersionCache(key, backend)(result.model.name, result.model.version).classes)
    name = f"{PurePosixPath(result.file).stem.removesuffix('_eeg')}_events.tsv"
    return as_download(Response(events, media_type="text/tab-separated-values"), name)


@router.get("/batches/{batch_id}/results")
def download_results(
    key: Reader,
    backend: Services,
    batch_id: Name,
    form: Annotated[Literal["jsonl", "csv"], Query(alias="format")] = "csv",
) -> Response:
    return as_download(api.get_results(key, backend, batch_id, form), f"batch-{batch_id}.{form}")


@router.post("/batches/{batch_id}/cancel")
def cancel(key: Submitter, backend: Services, request: Request, batch_id: Name) -> Response:
    return go_to(request, f"/batches/{api.cancel_batch(key, backend, batch_id).id}")


@router.post("/batches/{batch_id}/delete")
def delete(key: Submitter, backend: Services, request: Request, batch_id: Name) -> Response:
    api.delete_batch(key, backend, batch_id)
    return go_to(request, "/")


def _result(backend: Backend, batch_id: str, position: int) -> Result:
    with backend.database.read() as session:
        found = list_files(session, batch_id, Window(str(position - 1), 1)).items
    if not found or found[0].position != position:
        raise RolandicError("not_found", f"The batch has no file {position}. It may have been deleted.")
    if found[0].result is None:
        raise RolandicError("not_ended", f"{found[0].name} has no result yet. Wait for the batch to end.")
    return found[0].result
