import re

from fastapi import Depends, Request, Response

from rolandic.errors import RolandicError
from rolandic_services.api.problems import status_of
from rolandic_services.console.pages import Fields, go_to, page_router, sign_in_page
from rolandic_services.console.sessions import COOKIE, check_form, start_session

router = page_router()
_OWN_ADDRESS = r"/(?![/\\])[!-~]*"  # browsers take //host and /\host for another site


@router.get("/sign-in")
def sign_in_again(request: Request) -> Response:
    """Where a refused key leaves the address bar."""
    return go_to(request, "/")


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
