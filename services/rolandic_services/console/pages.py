"""Turning answers and errors into pages."""

from collections.abc import AsyncIterator, Callable, Coroutine
from importlib.metadata import version
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Depends, Request, Response
from fastapi.datastructures import FormData
from fastapi.responses import HTMLResponse, RedirectResponse
from fastapi.routing import APIRoute
from jinja2 import Environment, PackageLoader, StrictUndefined

from rolandic.recordings.channels.known_caps import known_caps
from rolandic_services.api.problems import MEDIA_TYPE, Problem, respond
from rolandic_services.console import charts, glossary, option_forms, remedies, wording
from rolandic_services.console.sessions import COOKIE, form_token, set_cookie, visitor_cookie

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_TEMPLATES = Environment(
    loader=PackageLoader("rolandic_services.console"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(wording.FILTERS)
_TEMPLATES.tests["mendable"] = remedies.is_mendable
_TEMPLATES.globals.update(
    charts=charts,
    glossary=glossary,
    option_forms=option_forms,
    labels=remedies.LABELS,
    caps=known_caps(),
    release=version("rolandic"),
)
_MOST_FIELDS = 4000  # two for each event, channel and file that a form lists


def render(request: Request, template: str, status: int = 200, **context: Any) -> HTMLResponse:
    common = {
        "path": request.url.path,
        "chosen": request.query_params,
        "key": getattr(request.state, "key", None),
        "token": form_token(request.cookies.get(COOKIE, "")),
    }
    return HTMLResponse(_TEMPLATES.get_template(template).render(common | context), status, _HEADERS)


def go_to(request: Request, address: str) -> Response:
    """After a form. The page's script, which sends forms in the background, is told where to go."""
    if _from_script(request):
        return Response(status_code=204, headers={"Location": address})
    return RedirectResponse(address, 303)


def as_download(response: Response, name: str) -> Response:
    response.headers["Content-Disposition"] = f"attachment; filename*=UTF-8''{quote(name, safe='')}"
    return response


def sign_in_page(request: Request, status: int, destination: str, error: str | None = None) -> Response:
    cookie = visitor_cookie(request)
    shown = {"next": destination, "error": error, "address": str(request.base_url).rstrip("/")}
    page = render(request, "sign_in.html", status, token=form_token(cookie), **shown)
    set_cookie(request, page, cookie)
    return page


def error_page(request: Request, error: Exception) -> Response:
    """The API's own status and words. The script gets them as a problem, and shows them in the form."""
    answer = respond(request, error)
    problem = Problem.model_validate_json(bytes(answer.body))
    if _from_script(request):
        problem.detail = remedies.in_console_terms(problem.detail)
        return Response(problem.model_dump_json(), problem.status, media_type=MEDIA_TYPE)
    # A form from another site comes with no cookie. A sign-in page would set one, and so end the session.
    if problem.code != "unauthorized" or request.method == "POST":
        return render(request, "error.html", problem.status, problem=problem, posted=request.method == "POST")
    destination = f"{request.scope['raw_path'].decode('latin-1')}?{request.url.query}".rstrip("?")
    return sign_in_page(request, 200 if destination == "/" else 401, destination)


class PageRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def answer(request: Request) -> Response:
            try:
                response = await handle(request)
            except Exception as error:  # noqa: BLE001 - `respond` logs whatever it does not expect
                response = error_page(request, error)
            for name, value in _HEADERS.items():
                response.headers.setdefault(name, value)
            return response

        return answer


def page_router(prefix: str = "") -> APIRouter:
    return APIRouter(prefix=prefix, route_class=PageRoute, include_in_schema=False)


def _from_script(request: Request) -> bool:
    return request.headers.get("accept") == MEDIA_TYPE


async def _fields(request: Request) -> AsyncIterator[FormData]:
    """Within the limit on any request's size. The one file is a table of electrode positions."""
    async with request.form(max_files=1, max_fields=_MOST_FIELDS) as fields:
        yield fields


# A dependency, because FastAPI would read `Form` parameters before it checks who is signed in.
Fields = Annotated[FormData, Depends(_fields)]
