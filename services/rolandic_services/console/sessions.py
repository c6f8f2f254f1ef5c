"""Who is signed in, and whether a form came from a page of ours.

The cookie holds the key, encrypted under its stored hash. So every API process can open it with no shared
setting, the cookie alone gives no key away, and the database alone cannot forge one.
"""

import hashlib
import hmac
import re
import secrets
from base64 import urlsafe_b64encode
from collections.abc import Callable
from typing import Annotated

from cryptography.fernet import Fernet, InvalidToken
from fastapi import Depends, Request, Response

from rolandic.errors import RolandicError
from rolandic.resources import Role
from rolandic_services.api.access import admit
from rolandic_services.store.keys import Key, stored_digest

COOKIE = "rolandic_session"
SESSION_SECONDS = 12 * 3600


def start_session(request: Request, response: Response, secret: str) -> None:
    key = admit(request, secret, "read")
    sealed = _cipher(request, key.id).encrypt(secret.encode(errors="replace")).decode()
    set_cookie(request, response, f"{key.id}.{sealed.encode().hex()}")


def visitor_cookie(request: Request) -> str:
    """Before signing in, the cookie is only a random value, which the sign-in form's token is tied to."""
    cookie = request.cookies.get(COOKIE, "")
    return cookie if re.fullmatch(r"[0-9a-f.]{32,}", cookie) else secrets.token_hex(16)


def set_cookie(request: Request, response: Response, value: str) -> None:
    secure = "https" in {request.url.scheme, request.headers.get("x-forwarded-proto")}
    response.set_cookie(COOKIE, value, SESSION_SECONDS, httponly=True, samesite="lax", secure=secure)


def form_token(cookie: str) -> str:
    return hashlib.sha256(f"form:{cookie}".encode()).hexdigest()[:32]


def check_form(request: Request) -> None:
    """The token is in the form's address, so that an upload can be refused before its body is read."""
    cookie, offered = request.cookies.get(COOKIE), request.query_params.get("token", "")
    ours = request.headers.get("sec-fetch-site", "same-origin") == "same-origin"
    if not (cookie and ours and hmac.compare_digest(form_token(cookie).encode(), offered.encode())):
        message = "This form is out of date, or came from another site. Reload the page and send it again."
        raise RolandicError("forbidden", message)


def is_signed_in(request: Request) -> bool:
    try:
        return bool(_secret(request))
    except RolandicError:
        return False


def _cipher(request: Request, key_id: str) -> Fernet:
    with request.app.state.backend.database.read() as session:
        digest = stored_digest(session, key_id)
    if digest is None:
        raise InvalidToken
    return Fernet(urlsafe_b64encode(bytes.fromhex(digest)))


def _secret(request: Request) -> str:
    try:
        if parts := re.fullmatch(r"([0-9a-f]+)\.([0-9a-f]+)", request.cookies.get(COOKIE, "")):
            return _cipher(request, parts[1]).decrypt(bytes.fromhex(parts[2]), SESSION_SECONDS).decode()
    except (InvalidToken, ValueError):
        raise RolandicError("unauthorized", "Your session has ended. Sign in again.") from None
    raise RolandicError("unauthorized", "You are not signed in. Reload the page to sign in.")


def _requires(role: Role) -> Callable[[Request], Key]:
    def check(request: Request) -> Key:
        request.state.key = key = admit(request, _secret(request), role)
        if request.method == "POST":
            check_form(request)
        return key

    return check


Reader = Annotated[Key, Depends(_requires("read"))]
Submitter = Annotated[Key, Depends(_requires("submit"))]
Admin = Annotated[Key, Depends(_requires("admin"))]
