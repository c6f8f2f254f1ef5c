import re
import socket
import time
from base64 import urlsafe_b64encode

import pytest
from cryptography.fernet import Fernet
from sqlalchemy import update
from typer.testing import CliRunner

from rolandic_services.cli.keys import app as key_commands
from rolandic_services.console.app import ROUTERS
from rolandic_services.console.sessions import COOKIE, SESSION_SECONDS
from rolandic_services.store import keys
from rolandic_services.store.tables import KeyRow, now
from tests.services.console.visitor import post, sign_in, token_in
from tests.services.processes import second_api
from tests.services.waiting import PATIENCE

ROUTES = [
    (method, re.sub(r"\{\w+\}", "404", route.path.replace("{action}", "retire")))
    for router in ROUTERS
    for route in router.routes
    for method in route.methods
    if route.path not in {"/docs", "/sign-in", "/sign-out"}
]
FORMS = [path for method, path in ROUTES if method == "POST"]
# Any other form needs `admin`.
SUBMIT_FORMS = {path for path in FORMS if path.startswith(("/batches", "/subjects", "/calibrations"))}
# These pages are forms, and are for those who may send them.
SUBMIT_PAGES, ADMIN_PAGES = {"/batches/404/again"}, {"/datasets/404", "/datasets/404/subjects"}


def test_every_page_and_form_wants_a_session(visitor):
    statuses = {(method, path): visitor.request(method, path).status_code for method, path in ROUTES}

    assert statuses.pop(("GET", "/")) == 200
    assert set(statuses.values()) == {401}
    assert "API key" in visitor.get("/models").text


@pytest.mark.parametrize(
    ("role", "refused"),
    [
        ("read", {*FORMS, *SUBMIT_PAGES, *ADMIN_PAGES}),
        ("submit", {*FORMS, *ADMIN_PAGES} - SUBMIT_FORMS),
        ("admin", set()),
    ],
)
def test_each_role_may_do_what_it_may_in_the_api(stack, visitor, role, refused):
    sign_in(visitor, stack.create_key(role))
    token = {"token": token_in(visitor.get("/"))}

    statuses = {route: visitor.request(*route, params=token).status_code for route in ROUTES}

    assert {path for (_, path), status in statuses.items() if status == 403} == refused
    assert set(statuses.values()) <= {200, 403, 404, 415, 422}
    assert ('action="/batches?' in visitor.get("/").text) == (role != "read")


def test_a_form_needs_its_own_sessions_token_and_site(visitor, admin_key):
    before_signing_in = token_in(visitor.get("/"))
    sign_in(visitor, admin_key)
    token = token_in(visitor.get("/"))

    for path in [*FORMS, "/sign-in", "/sign-out"]:
        for offered, site in [("", "same-origin"), (before_signing_in, "same-origin"), (token, "same-site")]:
            answer = visitor.post(path, params={"token": offered}, headers={"Sec-Fetch-Site": site})
            assert (answer.status_code, "Set-Cookie" in answer.headers) == (403, False), path


def test_the_cookie_is_guarded_and_is_not_the_key(visitor, http, admin_key):
    cookie = sign_in(visitor, f" {admin_key}\n").headers["Set-Cookie"]

    assert {"HttpOnly", "SameSite=lax"} <= set(cookie.split("; "))
    assert admin_key not in cookie
    assert visitor.get("/v1/models").status_code == 401
    assert (
        http.get("/v1/models", headers={"Authorization": f"Bearer {visitor.cookies[COOKIE]}"}).status_code
        == 401
    )
    visitor.cookies.clear()
    assert "Secure" in visitor.get("/", headers={"X-Forwarded-Proto": "https"}).headers["Set-Cookie"]


def test_a_session_holds_in_another_process_until_its_key_is_revoked(stack, visitor):
    key = stack.create_key("read")
    sign_in(visitor, key)

    with second_api(stack, "other-console") as other:
        other.cookies = visitor.cookies
        assert [http.get("/subjects").status_code for http in (visitor, other)] == [200, 200]
        with stack.backend.database.write() as session:
            keys.revoke_key(session, keys.authenticate(session, key).id)
        assert [http.get("/subjects").status_code for http in (visitor, other)] == [401, 401]


@pytest.mark.parametrize(("age", "status"), [(SESSION_SECONDS - 600, 200), (SESSION_SECONDS + 5, 401)])
def test_the_server_ends_a_session_whatever_the_browser_keeps(stack, visitor, admin_key, age, status):
    with stack.backend.database.read() as session:
        key_id = keys.authenticate(session, admin_key).id
        cipher = Fernet(urlsafe_b64encode(bytes.fromhex(keys.stored_digest(session, key_id))))
    sealed = cipher.encrypt_at_time(admin_key.encode(), int(time.time()) - age)

    assert (
        visitor.get("/subjects", headers={"Cookie": f"{COOKIE}={key_id}.{sealed.hex()}"}).status_code
        == status
    )


@pytest.mark.parametrize("damage", [lambda c: c[:-2], lambda c: c[:-1], lambda c: c[1:], lambda c: "x"])
def test_a_damaged_cookie_leads_to_signing_in_again(visitor, admin_key, damage):
    sign_in(visitor, admin_key)

    answer = visitor.get("/subjects", headers={"Cookie": f"{COOKIE}={damage(visitor.cookies[COOKIE])}"})

    assert (answer.status_code, "API key" in answer.text) == (401, True)


def new_link(stack, role="read"):
    with stack.backend.database.write() as session:
        return keys.create_link(session, stack.url, role)


def test_a_link_signs_in_once_with_its_role_and_is_no_key(stack, visitor):
    link = new_link(stack)
    code = link.rpartition("=")[2]
    for secret in (code, f"link:{code}"):
        assert visitor.get("/v1/models", headers={"Authorization": f"Bearer {secret}"}).status_code == 401

    assert [visitor.get(link).status_code for _ in range(2)] == [303, 303]  # the session goes on
    assert (visitor.get("/subjects").status_code, post(visitor, "/batches").status_code) == (200, 403)

    visitor.cookies.clear()
    refused = visitor.get(link)
    assert (refused.status_code, f"rolandic keys link --url {stack.url}" in refused.text) == (401, True)


@pytest.mark.parametrize("change", [{"created_at": now() - keys.LINK_LIFE}, {"revoked_at": now()}])
def test_an_old_or_revoked_link_signs_nobody_in(stack, visitor, change):
    link = new_link(stack)
    with stack.backend.database.write() as session:
        session.execute(update(KeyRow).where(KeyRow.id == keys.list_keys(session)[-1].id).values(change))

    assert [visitor.get(address).status_code for address in (link, "/subjects")] == [401, 401]


def test_the_command_prints_a_link_that_works(stack, visitor):
    environment = {"ROLANDIC_HOME": str(stack.backend.settings.home), "ROLANDIC_URL": stack.url}

    visitor.get(CliRunner().invoke(key_commands, ["link"], env=environment).stdout.strip())

    assert "sign-in link · admin" in visitor.get("/").text


def test_a_wrong_key_is_explained_and_signing_out_ends_the_session(visitor, admin_key):
    refused = sign_in(visitor, "rk_wrong")
    assert (refused.status_code, "unknown or revoked" in refused.text) == (401, True)

    sign_in(visitor, admin_key)
    post(visitor, "/sign-out")

    assert visitor.get("/subjects").status_code == 401


@pytest.mark.parametrize(
    ("wanted", "reached"),
    [
        ("/models?cursor=a", "/models?cursor=a"),
        ("//a.invalid", "/"),
        ("/\\a.invalid", "/"),
        ("/\t/a.invalid", "/"),
    ],
)
def test_signing_in_leads_only_to_a_page_of_ours(visitor, admin_key, wanted, reached):
    assert sign_in(visitor, admin_key, next=wanted).headers["Location"] == reached


@pytest.mark.parametrize("path", ["/batches", "/models", "/datasets"])
@pytest.mark.parametrize(
    ("signed_in", "status"), [(False, b"401"), (True, b"403")], ids=["no session", "no token"]
)
def test_an_upload_is_refused_before_its_body_is_sent(visitor, admin_key, path, signed_in, status):
    sign_in(visitor, admin_key if signed_in else "none")
    head = (
        f"POST {path} HTTP/1.1\r\nHost: console\r\nCookie: {COOKIE}={visitor.cookies[COOKIE]}\r\n"
        "Content-Type: multipart/form-data; boundary=b\r\nContent-Length: 1000000\r\n\r\n"
    )

    with socket.create_connection((visitor.base_url.host, visitor.base_url.port), PATIENCE) as connection:
        connection.sendall(head.encode())
        assert connection.recv(1024).split()[1] == status
