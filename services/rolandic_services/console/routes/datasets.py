"""A data set's page, where a user says how to read it, and starts a training on it."""

import json
from functools import cache
from typing import Annotated, Any
from urllib.parse import unquote

from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.datastructures import FormData

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.resources import Dataset, Training
from rolandic_services.api.access import Name, Services
from rolandic_services.api.routes import datasets as api
from rolandic_services.api.routes.models import list_models
from rolandic_services.api.routes.trainings import get_training, start_training
from rolandic_services.api.uploads import receive_form
from rolandic_services.console.option_forms import chosen_options
from rolandic_services.console.pages import Fields, go_to, page_router, render
from rolandic_services.console.remedies import fields_wanted
from rolandic_services.console.sessions import Admin
from rolandic_services.console.subject_names import guess_subjects
from rolandic_services.console.versions import CHOICES
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.choices import recall, remember
from rolandic_services.lab.filing import add_files, lacks_subjects, name_subjects, open_filings
from rolandic_services.lab.previews import look_into
from rolandic_services.lab.samples import dataset_samples, dataset_zip
from rolandic_services.lab.trainings import TrainingRequest
from rolandic_services.store.keys import Key
from rolandic_services.store.names import LABEL, check_model_name
from rolandic_training.datasets.sessions import Filing
from rolandic_training.datasets.tasks import TASKS
from rolandic_training.params.settings import Params, parse_settings, with_overrides

router = page_router("/datasets")
CLASSES = ("left_hand", "right_hand", "hands", "feet", "tongue", "rest")


@router.post("")
async def add_dataset(key: Admin, backend: Services, request: Request) -> Response:
    async with receive_form(request, backend) as form:
        name = api.NewDataset.parse(form.fields, "", "invalid_request").name
        dataset = await run_in_threadpool(add_files, backend, key, name, form.files)
    return go_to(request, f"/datasets/{dataset.id}")


@router.get("/{dataset_id}")
def dataset_page(
    key: Admin,
    backend: Services,
    request: Request,
    dataset_id: Name,
    like: Annotated[str | None, Query(pattern=LABEL)] = None,
) -> Response:
    """`like` is a training whose choices the form starts with."""
    if like is None:
        return _page(key, backend, request, dataset_id, FormData(), None)
    return _page(key, backend, request, dataset_id, *_as_form(get_training(key, backend, like)))


@router.post("/{dataset_id}/preview")
def preview(key: Admin, backend: Services, request: Request, dataset_id: Name, fields: Fields) -> Response:
    """The same page, with the lists as the files give them under the form's options."""
    return _page(key, backend, request, dataset_id, fields, chosen_options(backend, fields))


@router.get("/{dataset_id}/subjects")
def subjects_page(key: Admin, backend: Services, request: Request, dataset_id: Name) -> Response:
    with dataset_zip(backend, dataset_id) as packed:
        filings = open_filings(packed)
    if not filings:
        return go_to(request, f"/datasets/{dataset_id}")
    return _filing_page(request, api.get_dataset(key, backend, dataset_id), filings, [""] * len(filings))


@router.post("/{dataset_id}/subjects")
def save_subjects(
    key: Admin, backend: Services, request: Request, dataset_id: Name, fields: Fields
) -> Response:
    pairs = zip(fields.getlist("file"), fields.getlist("subject"), strict=False)
    subjects = {unquote(str(file)): str(subject).strip() for file, subject in pairs}
    return go_to(request, f"/datasets/{name_subjects(backend, key, dataset_id, subjects).id}")


@router.post("/{dataset_id}/train")
def train(key: Admin, backend: Services, request: Request, dataset_id: Name, fields: Fields) -> Response:
    options = chosen_options(backend, fields)
    body = {
        "model": check_model_name(str(fields.get("model", "")).strip()),
        "dataset_id": dataset_id,
        "overrides": _overrides(fields, options),
    }
    try:
        sent = json.dumps(body)  # YAML can say more than the API's JSON can
    except (TypeError, ValueError) as error:
        message = "A setting is not a number, text, list or map. Put it in quotes."
        raise RolandicError("invalid_setting", message) from error
    training = start_training(key, backend, TrainingRequest.parse(sent, "", "invalid_request"))
    if "remember" in fields:
        with dataset_zip(backend, dataset_id) as packed:
            remember(backend, dataset_samples(backend, packed), options)
    return go_to(request, f"/trainings/{training.id}")


@router.post("/{dataset_id}/delete")
def delete_dataset(key: Admin, backend: Services, request: Request, dataset_id: Name) -> Response:
    api.delete_dataset(key, backend, dataset_id)
    return go_to(request, "/trainings")


def _overrides(fields: FormData, options: ReadOptions) -> dict[str, Any]:
    if not (run := fields.getlist("run")):
        raise RolandicError("invalid_request", "No decoder is ticked. Tick at least one.")
    overrides: dict[str, Any] = {"run": run}
    overrides |= {name: fields[name] for name in ("task", "view", "budget") if name in fields}
    if overrides.get("task") == "":
        overrides["task"] = _classes_chosen(options)
    if "protocol" in fields:
        overrides["evaluation.protocols"] = [fields["protocol"]]
    reading = options.model_dump(include=set(ReadOptions.model_fields), exclude_defaults=True)
    lines = [line.strip() for line in str(fields.get("settings", "")).splitlines() if line.strip()]
    return (
        overrides
        | {f"data.{name}": value for name, value in reading.items()}
        | parse_settings(lines, "Settings")
    )


def _classes_chosen(options: ReadOptions) -> list[str]:
    classes = [name for name in CLASSES if name in options.event_map.values()]
    if len(classes) < 2:
        message = "Fewer than two classes are chosen under Events. Choose them there, or choose another task."
        raise RolandicError("invalid_task", message)
    return classes


def _as_form(training: Training) -> tuple[FormData, ReadOptions]:
    """The reverse of `_overrides`."""
    left = dict(training.overrides)
    reading = {name: left.pop(f"data.{name}") for name in ReadOptions.model_fields if f"data.{name}" in left}
    fields = [("model", training.model), *(("run", name) for name in left.pop("run", ()))]
    fields += [(name, left.pop(name)) for name in ("view", "budget") if name in left]
    if isinstance(left.get("task"), str) and left["task"] in TASKS:
        fields.append(("task", left.pop("task")))
    if len(left.get("evaluation.protocols", ())) == 1:
        fields.append(("protocol", left.pop("evaluation.protocols")[0]))
    lines = (f"{name}={json.dumps(value, ensure_ascii=False)}" for name, value in left.items())
    return FormData([*fields, ("settings", "\n".join(lines))]), ReadOptions.parse(reading, "")


def _page(
    key: Key,
    backend: Backend,
    request: Request,
    dataset_id: str,
    fields: FormData,
    options: ReadOptions | None,
) -> Response:
    dataset = api.get_dataset(key, backend, dataset_id)
    with dataset_zip(backend, dataset_id) as packed:
        filings = open_filings(packed)
        if lacks_subjects(packed, filings):
            return _filing_page(request, dataset, filings, guess_subjects([one.file for one in filings]))
        samples = dataset_samples(backend, packed)
        options = options or recall(backend, samples)
        contents = look_into(samples, options, CLASSES[:-1])
    return render(
        request,
        "dataset.html",
        dataset=dataset,
        can_file=bool(filings),
        options=options,
        contents=contents,
        wanted=fields_wanted(" ".join(contents.faults)),
        classes=CLASSES,
        sent=fields,
        models=list_models(key, backend, CHOICES).items,
        defaults=_defaults(),
        tasks=TASKS,
    )


def _filing_page(request: Request, dataset: Dataset, filings: list[Filing], guesses: list[str]) -> Response:
    files = [(one.file, one.subject or guess) for one, guess in zip(filings, guesses, strict=True)]
    return render(request, "filing.html", dataset=dataset, files=files)


@cache
def _defaults() -> Params:
    return with_overrides({})
