"""The API's application, with the console added."""

from fastapi import FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles

from rolandic_services.api.app import create_api
from rolandic_services.api.problems import respond
from rolandic_services.console.pages import error_page
from rolandic_services.console.routes import (
    batches,
    datasets,
    models,
    reference,
    rescoring,
    sign_in,
    subjects,
    trainings,
)
from rolandic_services.lab.backend import Backend

ROUTERS = [
    module.router
    for module in (sign_in, batches, rescoring, subjects, models, datasets, trainings, reference)
]


def create_app(backend: Backend) -> FastAPI:
    app = create_api(backend)
    for router in ROUTERS:
        app.include_router(router)
    app.mount("/static", StaticFiles(packages=[("rolandic_services.console", "static")]))
    app.add_exception_handler(404, _no_such_address)
    return app


async def _no_such_address(request: Request, error: Exception) -> Response:
    browsing = "text/html" in request.headers.get("accept", "") and not request.url.path.startswith("/v1/")
    return error_page(request, error) if browsing else respond(request, error)
