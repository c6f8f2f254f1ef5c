"""What every request gets: an id, a cap on its body, a log line and a measure of its time."""

import logging
import re
import secrets
import time

from prometheus_client import Histogram
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rolandic_services.api.problems import respond
from rolandic_services.logs import log_context

log = logging.getLogger("rolandic_services.api")
BODY_BYTES = 1 << 20  # `uploads.receive_form` lifts it, once the key has been checked
_METHODS = {"DELETE", "GET", "HEAD", "POST"}
_PROBES = {"/healthz", "/readyz", "/metrics"}


class RequestContext:
    def __init__(self, app: ASGIApp, latency: Histogram) -> None:
        self._app = app
        self._latency = latency

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        request, started, status = Request(scope), time.perf_counter(), 0
        offered = request.headers.get("x-request-id", "")
        request.state.request_id = (
            offered if re.fullmatch(r"[\w.-]{1,64}", offered, re.ASCII) else secrets.token_hex(8)
        )
        request.state.body_limit = BODY_BYTES

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, headers = message["status"], MutableHeaders(scope=message)
                headers["X-Request-ID"] = request.state.request_id
                headers["X-Content-Type-Options"] = "nosniff"
            await send(message)

        with log_context(request_id=request.state.request_id):
            try:
                await self._app(scope, _capped(request, receive), send_marked)
            except Exception as error:
                if status:  # too late for an answer: breaking the connection shows that it is cut off
                    raise
                await respond(request, error)(scope, receive, send_marked)
            finally:
                self._record(request, status, time.perf_counter() - started)
        return None

    def _record(self, request: Request, status: int, seconds: float) -> None:
        """The route stands for the path, which may hold a subject's name."""
        route = getattr(request.scope.get("route"), "path", "other")
        method = request.method if request.method in _METHODS else "other"
        self._latency.labels(method, route, status).observe(seconds)
        ids = {name: value for name, value in request.path_params.items() if name.endswith("_id")}
        with log_context(**ids, status=status, ms=round(1000 * seconds, 1)):
            log.log(logging.DEBUG if route in _PROBES else logging.INFO, "%s %s", method, route)


def too_large(limit: int) -> HTTPException:
    # Not a RolandicError, which FastAPI would turn into a 400 while it reads a JSON body.
    return HTTPException(413, f"The request is over the limit of {limit:,} bytes. Send less at a time.")


def _capped(request: Request, receive: Receive) -> Receive:
    received = 0

    async def capped() -> Message:
        nonlocal received
        message = await receive()
        received += len(message.get("body", b""))
        if received > request.state.body_limit:
            raise too_large(request.state.body_limit)
        return message

    return capped
