import re

import pytest

from rolandic_services.api.app import ROUTERS
from rolandic_services.store import keys
from tests.services.processes import bearer

# Any other GET needs `read`, and any other method `admin`.
NEEDS = {
    "GET /healthz": None,
    "GET /readyz": None,
    "GET /v1/events": "admin",
    "POST /v1/batches": "submit",
    "POST /v1/batches/{batch_id}/cancel": "submit",
    "DELETE /v1/batches/{batch_id}": "submit",
    "POST /v1/models/{name}/predict": "submit",
    "POST /v1/batches/{batch_id}/rescore": "submit",
    "POST /v1/calibrations": "submit",
    "POST /v1/models/{name}/calibrate": "submit",
}


@pytest.fixture(scope="module")
def routes(http):
    paths = http.get("/openapi.json").json()["paths"]
    return [f"{method.upper()} {path}" for path, methods in paths.items() for method in methods]


def call(http, route, headers):
    method, path = route.split()
    request = http.build_request(method, re.sub(r"\{\w+\}", "404", path))
    del request.headers["Authorization"]
    request.headers.update(headers)
    return http.send(request)


def test_no_route_of_the_api_hides_from_the_walk(routes):
    declared = [
        f"{method} {route.path}" for router in ROUTERS for route in router.routes for method in route.methods
    ]
    assert sorted(declared) == sorted(routes)
    assert NEEDS.keys() <= set(routes)


def test_every_route_refuses_no_key_a_wrong_key_and_a_revoked_key(stack, http, routes):
    revoked = stack.create_key("admin")
    assert call(http, "GET /v1/models", bearer(revoked)).status_code == 200
    with stack.backend.database.write() as session:
        keys.revoke_key(session, keys.authenticate(session, revoked).id)

    for route in routes:
        for headers in ({}, bearer("wrong"), bearer(revoked), {"Authorization": "Basic eDp5"}):
            response = call(http, route, headers)
            if NEEDS.get(route, "a key") is None:
                assert response.status_code == 200, route
            else:
                assert (response.status_code, response.headers["WWW-Authenticate"]) == (401, "Bearer"), route
                assert response.headers["Content-Type"] == "application/problem+json"


@pytest.mark.parametrize(
    ("role", "may"),
    [("read", {"read"}), ("submit", {"read", "submit"}), ("admin", {"read", "submit", "admin"})],
)
def test_each_role_reaches_its_routes_and_no_others(stack, http, routes, role, may):
    headers = bearer(stack.create_key(role))

    statuses = {route: call(http, route, headers).status_code for route in routes}

    needs = {route: NEEDS.get(route, "read" if route.startswith("GET") else "admin") for route in routes}
    assert {r for r, status in statuses.items() if status == 403} == {
        r for r in routes if needs[r] not in {None, *may}
    }
    assert set(statuses.values()) <= {200, 403, 404, 415, 422}
