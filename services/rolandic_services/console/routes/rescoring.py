"""Saying how a batch's files are to be read, and scoring them again."""

from typing import Annotated, Literal

from fastapi import Query, Request, Response

from rolandic_services.api.access import Name, Services
from rolandic_services.api.routes.batches import get_batch
from rolandic_services.console.option_forms import chosen_options
from rolandic_services.console.pages import Fields, go_to, page_router, render
from rolandic_services.console.remedies import fields_wanted
from rolandic_services.console.sessions import Submitter
from rolandic_services.console.subject_names import guess_subjects
from rolandic_services.console.versions import VersionCache, live_versions, options_used
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.choices import remember
from rolandic_services.lab.previews import look_into
from rolandic_services.lab.rescoring import Rescoring, rescore
from rolandic_services.lab.samples import batch_samples
from rolandic_services.store.keys import Key
from rolandic_services.store.paging import Window
from rolandic_services.store.results import list_files

router = page_router("/batches/{batch_id}/again")
FILES_TO_NAME = 100
Only = Annotated[Literal["failed"] | None, Query(alias="status")]


@router.get("")
def again_page(
    key: Submitter, backend: Services, request: Request, batch_id: Name, only: Only = None
) -> Response:
    batch = get_batch(key, backend, batch_id)
    options = options_used(backend, batch, VersionCache(backend)(batch.model.name, batch.model.version))
    asked = Rescoring(
        model=batch.model.name,
        own_models=batch.own_models,
        options=options,
        failed_only=bool(only),
        replace=not only,
    )
    return _page(key, backend, request, batch_id, asked)


@router.post("/preview")
def preview(key: Submitter, backend: Services, request: Request, batch_id: Name, fields: Fields) -> Response:
    """The same page, with the lists as the files give them under the form's options."""
    get_batch(key, backend, batch_id)
    return _page(key, backend, request, batch_id, _asked(backend, fields))


@router.post("")
def score_again(
    key: Submitter, backend: Services, request: Request, batch_id: Name, fields: Fields
) -> Response:
    get_batch(key, backend, batch_id)
    asked = _asked(backend, fields)
    batch = rescore(backend, key, batch_id, asked, request_id=request.state.request_id)
    if "remember" in fields:
        remember(backend, batch_samples(backend, batch.id), asked.options)
    return go_to(request, f"/batches/{batch.id}")


def _asked(backend: Backend, fields: Fields) -> Rescoring:
    named = zip(fields.getlist("position"), fields.getlist("subject"), strict=False)
    body = {
        "model": fields.get("model"),
        "options": chosen_options(backend, fields),
        "subjects": {position: name for position, subject in named if (name := str(subject).strip())},
        **{tick: tick in fields for tick in ("own_models", "failed_only", "replace")},
    }
    return Rescoring.parse(body, "", "invalid_request")


def _page(key: Key, backend: Backend, request: Request, batch_id: str, asked: Rescoring) -> Response:
    batch = get_batch(key, backend, batch_id)
    version = VersionCache(backend)(batch.model.name, batch.model.version)
    with backend.database.read() as session:
        status = "failed" if asked.failed_only else None
        files = list_files(session, batch_id, Window(limit=FILES_TO_NAME), status)
    results = [file.result for file in files.items if file.result]
    errors = [result.error.message for result in results if result.error]
    guesses = guess_subjects([file.name for file in files.items])
    subjects = [
        (
            file.position,
            file.name,
            asked.subjects.get(file.position) or (file.result and file.result.subject),
            guess,
        )
        for file, guess in zip(files.items, guesses, strict=True)
    ]
    models = live_versions(key, backend)
    classes = list(dict.fromkeys([*version.classes, *(name for one in models for name in one.classes)]))
    contents = look_into(batch_samples(backend, batch_id, status=status), asked.options, version.classes)
    said = [*errors, *contents.faults, *(text for result in results for text in result.warnings)]
    return render(
        request,
        "again.html",
        batch=batch,
        asked=asked,
        models=models,
        classes=classes,
        contents=contents,
        error=errors[0] if errors and request.method == "GET" else None,
        nameless=not all(result.subject for result in results),
        wanted=fields_wanted(" ".join(said)),
        subjects=subjects,
        more_files=bool(files.next_cursor),
    )
