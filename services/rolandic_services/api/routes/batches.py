from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Annotated, Literal
from urllib.parse import urlencode

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from rolandic.exports import as_events, csv_header, csv_rows
from rolandic.resources import Batch, Page, Summary
from rolandic.results import Result
from rolandic_services.api.access import Cursor, Name, Paging, Reader, Services, Submitter
from rolandic_services.api.uploads import form_schema, receive_form
from rolandic_services.lab import erasure
from rolandic_services.lab.rescoring import Rescoring, rescore
from rolandic_services.lab.submission import Submission, check_backlog, submit_batch
from rolandic_services.store import batches, results, summaries
from rolandic_services.store.names import LABEL
from rolandic_services.store.paging import Window

router = APIRouter(prefix="/v1/batches", tags=["Batches"])
_MEDIA_TYPES = {"jsonl": "application/x-ndjson", "csv": "text/csv", "events": "text/tab-separated-values"}


@router.post("", status_code=202, openapi_extra=form_schema("files", Submission))
async def create_batch(
    key: Submitter,
    backend: Services,
    request: Request,
    response: Response,
    idempotency_key: Annotated[str | None, Header(pattern=LABEL)] = None,
) -> Batch:
    """Submit recordings, or zips of them. After 202, every recording ends with exactly one result."""
    await run_in_threadpool(check_backlog, backend, key, idempotency_key)
    async with receive_form(request, backend) as form:
        submission = form.parse(Submission)
        ids = {"idempotency_key": idempotency_key, "request_id": request.state.request_id}
        batch = await run_in_threadpool(submit_batch, backend, key, submission, form.files, **ids)
    response.headers["Location"] = f"{router.prefix}/{batch.id}"
    return batch


@router.get("")
def list_batches(_: Reader, backend: Services, window: Paging) -> Page[Batch]:
    """The newest first."""
    with backend.database.read() as session:
        return batches.list_batches(session, window)


@router.get("/{batch_id}")
def get_batch(_: Reader, backend: Services, batch_id: Name) -> Batch:
    with backend.database.read() as session:
        return batches.get_batch(session, batch_id)


@router.get("/{batch_id}/summary")
def get_summary(_: Reader, backend: Services, batch_id: Name, window: Paging) -> Summary:
    """The accuracy so far, against chance, with what it leaves out. `limit` and `cursor` page the subjects."""
    with backend.database.read() as session:
        return summaries.summarise(session, batch_id, window)


@router.get(
    "/{batch_id}/results",
    response_class=Response,
    responses={200: {"content": {media_type: {} for media_type in _MEDIA_TYPES.values()}}},
)
def get_results(
    _: Reader,
    backend: Services,
    batch_id: Name,
    form: Annotated[Literal["jsonl", "csv", "events"] | None, Query(alias="format")] = None,
    file: Annotated[str | None, Query(pattern=r"^[^\x00]+$", description="For `events`: its name.")] = None,
    cursor: Cursor = None,
    limit: Annotated[int | None, Query(ge=1, le=1000, description="Files. Without it, all come.")] = None,
    accept: Annotated[str, Header(include_in_schema=False)] = "",
) -> Response:
    """A line for each file that has ended, in the order sent. With `limit`, `Link` gives the next page."""
    accepted = next((name for name, media_type in _MEDIA_TYPES.items() if media_type in accept), "jsonl")
    kind = form or accepted
    with backend.database.read() as session:
        classes = batches.classes_of_batch(session, batch_id)
        if kind == "events":
            text = as_events(results.file_result(session, batch_id, file), classes)
            return Response(text, media_type=_MEDIA_TYPES[kind])
        first = results.result_lines(session, batch_id, Window(cursor, limit or 100))
    headers, pages = {}, iter([first.items])
    if first.next_cursor and limit:
        query = urlencode({"format": kind, "limit": limit, "cursor": first.next_cursor})
        headers["Link"] = f'<{router.prefix}/{batch_id}/results?{query}>; rel="next"'
    elif first.next_cursor:
        pages = chain(pages, results.all_result_lines(backend.database, batch_id, first.next_cursor))
    body = (
        _as_csv(pages, classes)
        if kind == "csv"
        else ("".join(f"{line}\n" for line in lines) for lines in pages)
    )
    return StreamingResponse(body, headers=headers, media_type=_MEDIA_TYPES[kind])


@router.post("/{batch_id}/rescore", status_code=202)
def rescore_batch(
    key: Submitter, backend: Services, request: Request, batch_id: Name, body: Rescoring
) -> Batch:
    """Score the batch's stored files again, as a new batch, with other options or another model."""
    return rescore(backend, key, batch_id, body, request_id=request.state.request_id)


@router.post("/{batch_id}/cancel")
def cancel_batch(key: Submitter, backend: Services, batch_id: Name) -> Batch:
    """Cancel the files that have no result yet. A `submit` key can only cancel its own batches."""
    with backend.database.write() as session:
        return batches.cancel_batch(session, key, batch_id)


@router.delete("/{batch_id}", status_code=204)
def delete_batch(key: Submitter, backend: Services, batch_id: Name) -> None:
    """Delete the batch, its results and its stored files. A `submit` key can only delete its own."""
    erasure.delete_batch(backend, key, batch_id)


def _as_csv(pages: Iterable[Sequence[str]], classes: Sequence[str]) -> Iterator[str]:
    yield csv_header(classes)
    for lines in pages:
        yield csv_rows(map(Result.model_validate_json, lines), classes)
