"""The FastAPI application, and `rolandic serve api`."""

import gc
from importlib.metadata import version
from typing import Any

import uvicorn
from fastapi import FastAPI
from prometheus_client import CollectorRegistry, Histogram

from rolandic_services.api.access import RateLimiter
from rolandic_services.api.metrics import StoreCollector
from rolandic_services.api.middleware import RequestContext
from rolandic_services.api.problems import MEDIA_TYPE, Problem, add_problem_handlers
from rolandic_services.api.routes import batches, datasets, models, operations, subjects, trainings
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.background import repeating

ROUTERS = [module.router for module in (batches, models, subjects, datasets, trainings, operations)]


def create_api(backend: Backend) -> FastAPI:
    problem: dict[str, Any] = {
        "description": "An RFC 9457 problem.",
        "content": {MEDIA_TYPE: {"schema": Problem.model_json_schema()}},
    }
    app = FastAPI(
        title="Rolandic",
        summary="Motor-imagery decoders in service.",
        version=version("rolandic"),
        responses={"4XX": problem, "5XX": problem},
        generate_unique_id_function=lambda route: route.name,
        docs_url=None,  # the console draws /docs, with no CDN
        redoc_url=None,
    )
    app.state.backend = backend
    app.state.rate_limiter = RateLimiter(backend.settings.requests_per_minute)
    app.state.metrics = registry = CollectorRegistry()
    registry.register(StoreCollector(backend.database))
    labels = "method", "route", "status"
    latency = Histogram("rolandic_request_seconds", "Time to answer a request.", labels, registry=registry)
    app.add_middleware(RequestContext, latency=latency)
    add_problem_handlers(app)
    for router in ROUTERS:
        app.include_router(router)
    return app


def run_api(app: FastAPI, backend: Backend) -> None:
    host, port = backend.settings.address(8000)
    backend.settings.require("broker_url")
    backend.settings.require("torchserve_urls")
    backend.objects.clear_abandoned()
    gc.freeze()  # else each full collection walks every module, which stalls a request for over 100 ms
    with repeating(backend.objects.clear_abandoned, 600):  # a crash's leftovers are too young at the start
        uvicorn.run(
            app,
            host=host,
            port=port,
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_keep_alive=75,  # longer than a proxy's, so that the proxy is the one to close
            timeout_graceful_shutdown=25,
        )
