from pathlib import PurePosixPath
from typing import Annotated, Literal

from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.datastructures import FormData

from rolandic.errors import RolandicError
from rolandic.exports import as_events
from rolandic.options import ScoringOptions
from rolandic.resources import Batch
from rolandic.results import Result
from rolandic_services.api.access import Cursor, Name, Services
from rolandic_services.api.routes import batches as api
from rolandic_services.api.routes.models import Number
from rolandic_services.api.uploads import Form, receive_form
from rolandic_services.console.head import head
from rolandic_services.console.option_forms import chosen_options
from rolandic_services.console.pages import as_download, go_to, page_router, render
from rolandic_services.console.sessions import Reader, Submitter
from rolandic_services.console.traces import traces
from rolandic_services.console.versions import VersionCache, live_versions, options_used
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.choices import recall
from rolandic_services.lab.previews import STRETCH_BAND, read_stretch
from rolandic_services.lab.samples import batch_samples, entry_samples
from rolandic_services.lab.submission import Submission, check_backlog, submit_entries, to_entries
from rolandic_services.store.keys import Key
from rolandic_services.store.paging import Window
from rolandic_services.store.results import list_files

router = page_router()
BATCHES_A_PAGE, FILES_A_PAGE, SUBJECTS_A_PAGE = 20, 25, 20


@router.get("/")
def batches_page(key: Reader, backend: Services, request: Request, cursor: Cursor = None) -> Response:
    batches = api.list_batches(key, backend, Window(cursor, BATCHES_A_PAGE))
    live = live_versions(key, backend)
    return render(request, "batches.html", batches=batches, live=live, defaults=ScoringOptions())


@router.post("/batches")
async def submit(key: Submitter, backend: Services, request: Request) -> Response:
    await run_in_threadpool(check_backlog, backend, key)
    async with receive_form(request, backend) as form:
        batch = await run_in_threadpool(_submit, backend, key, form, request.state.request_id)
    return go_to(request, f"/batches/{batch.id}")


def _submit(backend: Backend, key: Key, form: Form, request_id: str) -> Batch:
    """What the form says wins over what is remembered."""
    if not form.files:
        raise RolandicError("no_files", "No file is chosen. Drop recordings on the page, or choose them.")
    options = chosen_options(backend, FormData(form.fields)).model_dump(exclude_defaults=True)
    entries = to_entries(form.files)
    if "recall" in form.fields:
        options = recall(backend, entry_samples(entries)).model_dump(exclude_defaults=True) | options
    asked = {
        name: text.strip() for name in ("model", "subject", "own_models") if (text := form.fields.get(name))
    }
    submission = Submission.parse(asked | {"options": options}, "", "invalid_request")
    return submit_entries(backend, key, submission, entries, request_id=request_id)


@router.get("/batches/{batch_id}")
def batch_page(
    key: Reader,
    backend: Services,
    request: Request,
    batch_id: Name,
    cursor: Cursor = None,
    subjects_after: Cursor = None,
    status: Literal["failed"] | None = None,
) -> Response:
    batch = api.get_batch(key, backend, batch_id)
    with backend.database.read() as session:
        files = list_files(session, batch_id, Window(cursor, FILES_A_PAGE), status)
    scored = [file.result for file in files.items if file.result and file.result.status == "succeeded"]
    shared = (
        [text for text in scored[0].warnings if all(text in one.warnings for one in scored)]
        if scored[1:]
        else []
    )
    version_of = VersionCache(backend, [batch.model, *(result.model for result in scored)])
    return render(
        request,
        "batch.html",
        batch=batch,
        summary=api.get_summary(key, backend, batch_id, Window(subjects_after, SUBJECTS_A_PAGE)),
        files=files,
        only=status,
        shared_warnings=shared,
        version_of=version_of,
        options=options_used(backend, batch, version_of(batch.model.name, batch.model.version)),
    )


@router.get("/batches/{batch_id}/files/{position}")
def file_page(_: Reader, backend: Services, request: Request, batch_id: Name, position: Number) -> Response:
    result = _result(backend, batch_id, position)
    version, quality = VersionCache(backend)(result.model.name, result.model.version), result.quality
    drawn = head([*quality.electrodes, *quality.dropped, *quality.interpolated] if quality else [])
    return render(request, "file.html", batch_id=batch_id, result=result, version=version, head=drawn)


@router.get("/batches/{batch_id}/files/{position}/signal")
def signal_page(
    key: Reader,
    backend: Services,
    request: Request,
    batch_id: Name,
    position: Number,
    start: Annotated[float | None, Query(allow_inf_nan=False)] = None,
) -> Response:
    """A page of its own, because it reads the recording. The script puts it into the file's page."""
    result = _result(backend, batch_id, position)
    version = VersionCache(backend)(result.model.name, result.model.version)
    options = options_used(backend, api.get_batch(key, backend, batch_id), version)
    stretch, fault = None, "The file is not stored, or is too large to preview."
    for sample in batch_samples(backend, batch_id, position=position):
        try:
            stretch = read_stretch(sample, options, start)
        except RolandicError as error:
            fault = error.message
    return render(
        request,
        "signal.html",
        result=result,
        classes=version.classes,
        stretch=stretch,
        drawn=stretch and traces(stretch, result.trials),
        fault=fault,
        band=STRETCH_BAND,
    )


@router.get("/batches/{batch_id}/files/{position}/events")
def download_events(_: Reader, backend: Services, batch_id: Name, position: Number) -> Response:
    """By position, since two files of a batch may have one name."""
    result = _result(backend, batch_id, position)
    events = as_events(result, VersionCache(backend)(result.model.name, result.model.version).classes)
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
