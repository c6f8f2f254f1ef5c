from typing import Literal

from fastapi import Request, Response

from rolandic_services.api.access import Cursor, Name, Services
from rolandic_services.api.routes import trainings as api
from rolandic_services.api.routes.datasets import list_datasets
from rolandic_services.console.leaderboard import rank
from rolandic_services.console.pages import go_to, page_router, render
from rolandic_services.console.sessions import Admin, Reader
from rolandic_services.console.versions import VersionCache
from rolandic_services.lab.trainings import log_tail
from rolandic_services.store.paging import Window

router = page_router("/trainings")
A_PAGE = 20


@router.get("")
def trainings_page(
    key: Reader,
    backend: Services,
    request: Request,
    cursor: Cursor = None,
    kind: Literal["training", "calibration"] = "training",
    sets_after: Cursor = None,
) -> Response:
    return render(
        request,
        "trainings.html",
        kind=kind,
        trainings=api.list_trainings(key, backend, Window(cursor, A_PAGE), kind=kind),
        datasets=list_datasets(key, backend, Window(sets_after, A_PAGE)),
    )


@router.get("/{training_id}")
def training_page(key: Reader, backend: Services, request: Request, training_id: Name) -> Response:
    training = api.get_training(key, backend, training_id)
    with backend.database.read() as session:
        log = log_tail(session, training_id)
    made = VersionCache(backend).load((training.model, number) for number in training.versions)
    return render(
        request,
        "training.html",
        training=training,
        log=log,
        curves=api.get_curves(key, backend, training_id),
        made=made,
        board=rank(made),
    )


@router.get("/{training_id}/report")
def report(key: Reader, backend: Services, training_id: Name) -> Response:
    return api.get_report(key, backend, training_id)


@router.post("/{training_id}/cancel")
def cancel(key: Admin, backend: Services, request: Request, training_id: Name) -> Response:
    return go_to(request, f"/trainings/{api.cancel_training(key, backend, training_id).id}")
