"""Every error as an RFC 9457 problem."""

import logging
from http import HTTPStatus

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from sqlalchemy.exc import IntegrityError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.responses import Response

from rolandic.errors import RolandicError
from rolandic_services.logs import cause_of
from rolandic_services.serving.replicas import ServingDownError
from rolandic_services.store.database import DATABASE_DOWN
from rolandic_services.store.names import plain
from rolandic_services.store.objects import StorageDownError, is_disk_full

log = logging.getLogger(__name__)
MEDIA_TYPE = "application/problem+json"
# Any other code is a fault in what was sent, and gets 422.
_STATUSES = {
    "bad_request": 400,
    "unauthorized": 401,
    "forbidden": 403,
    "not_found": 404,
    "conflict": 409,
    "in_use": 409,
    "no_earlier_version": 409,
    "no_live_version": 409,
    "not_ended": 409,
    "promotion_refused": 409,
    "retired": 409,
    "out_of_memory": 413,
    "too_large": 413,
    "unsupported_media_type": 415,
    "backlog_full": 429,
    "rate_limited": 429,
    "internal_error": 500,
    "unavailable": 503,
    "storage_full": 507,
}
_HEADERS = {
    "unauthorized": {"WWW-Authenticate": "Bearer"},
    "backlog_full": {"Retry-After": "30"},
    "unavailable": {"Retry-After": "5"},
}
_PARTS = {
    "The database": DATABASE_DOWN,
    "The object store": (StorageDownError,),
    "TorchServe": (ServingDownError,),
}


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="One line, with the cause and the remedy.")
    code: str = Field(description="Stable, for programs.")
    request_id: str = Field(description="Finds the request in the logs.")


class RateLimitedError(RolandicError):
    def __init__(self, seconds: int) -> None:
        super().__init__("rate_limited", f"This key has made too many requests. Try again in {seconds} s.")
        self.seconds = seconds


def add_problem_handlers(app: FastAPI) -> None:
    expected = RolandicError, RequestValidationError, HTTPException, ClientDisconnect, MemoryError, OSError
    for kind in (*expected, *(kind for kinds in _PARTS.values() for kind in kinds)):
        app.add_exception_handler(kind, _handle)


def respond(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        code = HTTPStatus(error.status_code).name.lower()
        code = "too_large" if error.status_code == HTTPStatus.REQUEST_ENTITY_TOO_LARGE else code
        status, detail, headers = error.status_code, error.detail, dict(error.headers or {})
    else:
        explained = explain(error)
        code, detail = explained.code, explained.message
        status, headers = status_of(explained), _HEADERS.get(code, {})
    if isinstance(error, RateLimitedError):
        headers = {"Retry-After": str(error.seconds)}
    problem = Problem(
        title=HTTPStatus(status).phrase,
        status=status,
        detail=plain(detail[:2000], 2000),
        code=code,
        request_id=request.state.request_id,
    )
    return Response(problem.model_dump_json(), status, headers, MEDIA_TYPE)


def status_of(error: RolandicError) -> int:
    return _STATUSES.get(error.code, 422)


def explain(error: Exception) -> RolandicError:
    """What the user is told. What only an operator should see goes to the log."""
    if isinstance(error, RolandicError):
        return error
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        field, cause = ".".join(map(str, first["loc"])), first["msg"].removeprefix("Value error, ")
        return RolandicError(
            "invalid_request", f"{field}: {cause}{'' if cause.endswith(('.', '?')) else '.'}"
        )
    if isinstance(error, ClientDisconnect):
        return RolandicError("bad_request", "The upload broke off, and nothing was kept. Send it again.")
    if isinstance(error, MemoryError):
        message = "This is too large for the API's memory. Submit it as a batch, or split it."
        return RolandicError("out_of_memory", message)
    if isinstance(error, IntegrityError):
        log.warning("A change lost a race. %s", cause_of(error))
        return RolandicError("conflict", "Another change came at the same moment. Try again.")
    if is_disk_full(error):
        log.error("The disk is full. %s", cause_of(error))
        return RolandicError(
            "storage_full", "The server's disk is full, and nothing was kept. Free some space."
        )
    for part, kinds in _PARTS.items():
        if isinstance(error, kinds):
            log.warning("%s is down. %s", part, cause_of(error))
            return RolandicError("unavailable", f"{part} is not available. Try again shortly.")
    log.error("The request raised.", exc_info=error)
    return RolandicError(
        "internal_error", "Rolandic met a fault of its own. Report it, with the request's id."
    )


async def _handle(request: Request, error: Exception) -> Response:
    return respond(request, error)
