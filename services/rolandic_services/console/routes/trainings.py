import json
from functools import cache

from fastapi import Request, Response

from rolandic.errors import RolandicError
from rolandic_services.api.access import Cursor, Name, Services
from rolandic_services.api.routes import datasets
from rolandic_services.api.routes import trainings as api
from rolandic_services.api.routes.models import list_models, list_versions
from rolandic_services.console.leaderboard import rank
from rolandic_services.console.pages import Fields, go_to, page_router, render
from rolandic_services.console.sessions import Admin, Reader
from rolandic_services.console.versions import ALL
from rolandic_services.lab.trainings import TrainingRequest, log_tail
from rolandic_services.store.names import check_model_name
from rolandic_services.store.paging import Window
from rolandic_training.datasets.tasks import TASKS
from rolandic_training.params.settings import Params, parse_settings, with_overrides

router = page_router()


@router.get("/trainings")
def trainings_page(key: Reader, backend: Services, request: Request, cursor: Cursor = None) -> Response:
    return render(
        request,
        "trainings.html",
        trainings=api.list_trainings(key, backend, Window(cursor, 20)),
        datasets=datasets.list_datasets(key, backend, ALL).items,
        models=list_models(key, backend, ALL).items,
        defaults=_defaults(),
        tasks=TASKS,
    )


@router.post("/trainings")
def start(key: Admin, backend: Services, request: Request, fields: Fields) -> Response:
    if not (run := fields.getlist("run")):
        raise RolandicError("invalid_request", "No decoder is ticked. Tick at least one.")
    lines = [line.strip() for line in str(fields.get("settings", "")).splitlines() if line.strip()]
    chosen = {name: fields[name] for name in ("task", "view", "budget") if name in fields}
    body = {
        "model": check_model_name(str(fields.get("model", "")).strip()),
        "dataset_id": fields.get("dataset_id"),
        "overrides": {"run": run, **chosen, **parse_settings(lines, "Settings")},
    }
    try:
        sent = json.dumps(body)  # YAML can say more than the API's JSON can
    except (TypeError, ValueError) as error:
        message = "A setting is not a number, text, list or map. Put it in quotes."
        raise RolandicError("invalid_setting", message) from error
    training = api.start_training(key, backend, TrainingRequest.parse(sent, "", "invalid_request"))
    return go_to(request, f"/trainings/{training.id}")


@router.get("/trainings/{training_id}")
def training_page(key: Reader, backend: Services, request: Request, training_id: Name) -> Response:
    training = api.get_training(key, backend, training_id)
    with backend.database.read() as session:
        log = log_tail(session, training_id)
    made = []
    if training.versions:  # they are numbered in a row
        window = Window(str(training.versions[-1] + 1), len(training.versions))
        made = list_versions(key, backend, training.model, window).items
    curves = api.get_curves(key, backend, training_id)
    return render(request, "training.html", training=training, log=log, curves=curves, board=rank(made))


@router.get("/trainings/{training_id}/report")
def report(key: Reader, backend: Services, training_id: Name) -> Response:
    return api.get_report(key, backend, training_id)


@router.post("/trainings/{training_id}/cancel")
def cancel(key: Admin, backend: Services, request: Request, training_id: Name) -> Response:
    return go_to(request, f"/trainings/{api.cancel_training(key, backend, training_id).id}")


@router.post("/datasets")
async def add_dataset(key: Admin, backend: Services, request: Request) -> Response:
    await datasets.add_dataset(key, backend, request)
    return go_to(request, "/trainings")


@router.post("/datasets/{dataset_id}/delete")
def delete_dataset(key: Admin, backend: Services, request: Request, dataset_id: Name) -> Response:
    datasets.delete_dataset(key, backend, dataset_id)
    return go_to(request, "/trainings")


@cache
def _defaults() -> Params:
    return with_overrides({})
