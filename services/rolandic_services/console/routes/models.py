import threading
from typing import Literal

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool

from rolandic.bundle import built_in_names
from rolandic.errors import RolandicError
from rolandic_services.api.access import Cursor, Name, Services
from rolandic_services.api.routes import models as api
from rolandic_services.api.routes.models import Number
from rolandic_services.api.routes.operations import list_audit_events
from rolandic_services.api.routes.trainings import REPORT_HEADERS
from rolandic_services.api.uploads import receive_form
from rolandic_services.console.leaderboard import rank
from rolandic_services.console.pages import Fields, go_to, page_router, render
from rolandic_services.console.sessions import Admin, Reader
from rolandic_services.console.versions import CHOICES, VersionCache
from rolandic_services.console.wording import version_url
from rolandic_services.lab.versions import add_builtin, add_bundle
from rolandic_services.store.paging import Window

router = page_router("/models")
MODELS_A_PAGE, VERSIONS_A_PAGE = 10, 50
NEWEST = 8  # versions of each model on the common leaderboard, beside the live one
Action = Literal["retire", "restore", "delete"]
_DRAWING = threading.Lock()  # matplotlib's style is global
_NO_MAP = (
    b'<svg xmlns="http://www.w3.org/2000/svg" width="700" height="40" font-family="sans-serif">'
    b'<text x="8" y="25">These channels have no known places on the scalp.</text></svg>'
)


@router.get("")
def models_page(key: Reader, backend: Services, request: Request, cursor: Cursor = None) -> Response:
    models, versions = api.list_models(key, backend, Window(cursor, MODELS_A_PAGE)), []
    for model in (model for model in models.items if not model.retired_at):
        newest = api.list_versions(key, backend, model.name, Window(limit=NEWEST), own=False).items
        versions += [version for version in newest if not version.retired_at]
        if model.live and not any(version.live for version in newest):
            versions.append(api.get_version(key, backend, model.name, model.live))
    in_use = {model.name for model in api.list_models(key, backend, CHOICES, live_only=True).items}
    builtins = [name for name in built_in_names() if _model_name(name) not in in_use]
    return render(
        request, "models.html", models=models, board=rank(versions), newest=NEWEST, builtins=builtins
    )


@router.post("/builtin")
def use_builtin(key: Admin, backend: Services, request: Request, fields: Fields) -> Response:
    """Add it and promote it, so that the first batch is one step away."""
    builtin = str(fields.get("builtin", ""))
    version = add_builtin(backend, key, _model_name(builtin), builtin)
    api.promote(key, backend, version.name, api.Promotion(version=version.version))
    return go_to(request, f"/?model={version.name}")


def _model_name(builtin: str) -> str:
    return builtin.removeprefix("builtin:")


@router.post("")
async def add_version(key: Admin, backend: Services, request: Request) -> Response:
    async with receive_form(request, backend) as form:
        name = form.fields.get("name", "").strip()
        version = await run_in_threadpool(add_bundle, backend, key, name, form.only_file())
    return go_to(request, version_url(version))


@router.get("/{name}")
def model_page(
    key: Reader, backend: Services, request: Request, name: Name, cursor: Cursor = None, own: bool = False
) -> Response:
    model = api.get_model(key, backend, name)
    versions = api.list_versions(key, backend, name, Window(cursor, VERSIONS_A_PAGE), own=own)
    events = list_audit_events(key, backend, Window(limit=20), name).items if key.may("admin") else []
    history = [event for event in events if event.action.startswith("model.")]
    shown = {"versions": versions, "own": own, "board": rank(versions.items), "history": history}
    return render(request, "model.html", 200, model=model, **shown)


@router.get("/{name}/versions/{number}")
def version_page(key: Reader, backend: Services, request: Request, name: Name, number: Number) -> Response:
    return render(
        request,
        "version.html",
        model=api.get_model(key, backend, name),
        version=api.get_version(key, backend, name, number),
        gate=api.review_version(key, backend, name, number),
        version_of=VersionCache(backend),
    )


@router.get("/{name}/versions/{number}/scalp.svg")
def scalp_maps(key: Reader, backend: Services, name: Name, number: Number) -> Response:
    card = api.get_version(key, backend, name, number).card
    with _DRAWING:
        from rolandic_training.reports.scalp import scalp_figure  # loads matplotlib

        svg = scalp_figure(card.scalp_maps, "Log-odds per unit gain", simulated=card.simulated)
    headers = REPORT_HEADERS | {"Cache-Control": "private, max-age=86400"}
    return Response(svg or _NO_MAP, headers=headers, media_type="image/svg+xml")


@router.get("/{name}/versions/{number}/bundle")
def download_bundle(key: Reader, backend: Services, name: Name, number: Number) -> Response:
    return api.get_bundle(key, backend, name, number)


@router.post("/{name}/versions/{number}/promote")
def promote(
    key: Admin, backend: Services, request: Request, name: Name, number: Number, fields: Fields
) -> Response:
    model = api.promote(key, backend, name, api.Promotion(version=number, force="force" in fields))
    return go_to(request, f"/models/{model.name}")


@router.post("/{name}/rollback")
def rollback(key: Admin, backend: Services, request: Request, name: Name, fields: Fields) -> Response:
    """The button names a version, and a page that has been open for long may name the wrong one."""
    if fields.get("to") != str(api.get_model(key, backend, name).previous):
        raise RolandicError("conflict", f"The live version of {name} has changed. Reload the page, and look.")
    return go_to(request, f"/models/{api.rollback(key, backend, name).name}")


@router.post("/{name}/versions/{number}/{action}")
def change_version(
    key: Admin, backend: Services, request: Request, name: Name, number: Number, action: Action
) -> Response:
    actions = {"retire": api.retire_version, "restore": api.restore_version, "delete": api.delete_version}
    actions[action](key, backend, name, number)
    return go_to(request, f"/models/{name}" if action == "delete" else f"/models/{name}/versions/{number}")


@router.post("/{name}/{action}")
def change_model(key: Admin, backend: Services, request: Request, name: Name, action: Action) -> Response:
    actions = {"retire": api.retire_model, "restore": api.restore_model, "delete": api.delete_model}
    actions[action](key, backend, name)
    return go_to(request, "/models" if action == "delete" else f"/models/{name}")
