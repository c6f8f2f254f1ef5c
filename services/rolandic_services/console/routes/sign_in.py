import re

from fastapi import Depends, Request, Response

from rolandic.errors import RolandicError
from rolandic_services.api.access import Services
from rolandic_services.api.problems import status_of
from rolandic_services.console.pages import Fields, go_to, page_router, sign_in_page
from rolandic_services.console.sessions import COOKIE, check_form, is_signed_in, start_session
from rolandic_services.store.keys import redeem_link

router = page_router()
_OWN_ADDRESS = r"/(?![/\\])[!-~]*"  # browsers take //host and /\host for another site


@router.get("/sign-in")
def follow_link(backend: Services, request: Request, code: str = "") -> Response:
    """With no code, this is where a refused key leaves the address bar."""
    response = go_to(request, "/")
    if not code:
        return response
    with backend.database.write() as session:
        secret = redeem_link(session, code)
    if secret:
        start_session(request, response, secret)
    elif not is_signed_in(request):
        return sign_in_page(
            request, 401, "/", "That link has been used, or is over an hour old. Get a new one."
        )
    return response


@router.post("/sign-in", dependencies=[Depends(check_form)])
def sign_in(request: Request, fields: Fields) -> Response:
    wanted = str(fields.get("next", ""))
    destination = wanted if re.fullmatch(_OWN_ADDRESS, wanted) else "/"
    response = go_to(request, destination)
    try:
        start_session(request, response, str(fields.get("key", "")).strip() or "none")
    except RolandicError as error:
        return sign_in_page(request, status_of(error), destination, error.message)
    return response


@router.post("/sign-out", dependencies=[Depends(check_form)])
def sign_out(request: Request) -> Response:
    response = go_to(request, "/")
    response.delete_cookie(COOKIE, httponly=True)
    return response
