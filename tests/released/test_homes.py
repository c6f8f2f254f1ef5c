"""A released home and a released PostgreSQL dump, migrated and served by today's `rolandic up`."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from rolandic import Client
from tests.released import surface
from tests.released.freeze import answer
from tests.released.product import call, connect, service
from tests.released.releases import dropped, kept, release_of, unpack
from tests.services.servers import postgres


@dataclass(frozen=True)
class Lab:
    url: str
    release: Path
    keys: dict
    answers: dict


@pytest.fixture(scope="module")
def database_server():
    with postgres() as server:
        yield server


@pytest.fixture(
    scope="module",
    params=kept("home.tar.xz") + kept("postgresql.tar.xz"),
    ids=lambda path: f"{release_of(path)}/{path.name}",
)
def lab(request, tmp_path_factory):
    home = unpack(request.param, tmp_path_factory.mktemp("home"))
    settings = {"home": home}
    if (dump := home / "dump.sql").exists():
        server = request.getfixturevalue("database_server")
        settings["database_url"] = url = server.new_database()
        call(server.binaries / "psql", "--no-psqlrc", "--set=ON_ERROR_STOP=1", f"--file={dump}", url)
    with service(**settings) as url:
        stored = (json.loads((home / f"{name}.json").read_text()) for name in ("keys", "answers"))
        yield Lab(url, request.param.parent, *stored)


def trimmed(now, then):
    """Today's answer without the fields that were added since."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {name: trimmed(value, then[name]) for name, value in now.items() if name in then}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return list(map(trimmed, now, then))
    return now


def test_it_gives_the_answers_that_it_gave(lab):
    with connect(lab.url, lab.keys["admin"]) as http:
        for path, then in lab.answers.items():
            assert trimmed(answer(http, path), then) == then, path


def test_no_released_route_or_field_is_gone(lab):
    with connect(lab.url, lab.keys["read"]) as http:
        assert (
            dropped(lab.release / "surface/routes.txt", surface.routes(http.get("/openapi.json").json()))
            == []
        )


@pytest.mark.parametrize(
    ("key", "statuses"),
    [("admin", [200, 200]), ("submit", [200, 403]), ("read", [200, 403]), ("revoked", [401, 401])],
)
def test_a_released_key_may_do_what_it_could(lab, key, statuses):
    with connect(lab.url, lab.keys[key]) as http:
        assert [http.get(path).status_code for path in ("/v1/batches", "/v1/events")] == statuses


def test_its_live_model_scores_a_new_batch_as_it_did(lab):
    """Last, because it adds to what the service answers."""
    with Client(lab.url, lab.keys["submit"]) as client:
        batch = client.wait(client.submit(lab.release / "recording.edf", "hands"), timeout=180)
        [result] = client.results(batch)
    expected = json.loads((lab.release / "probabilities.json").read_text())["ensemble.rolandic"]["left_hand"]
    assert result.model.version == 1
    np.testing.assert_allclose(
        [trial.probabilities["left_hand"] for trial in result.trials], expected, atol=1e-3
    )
