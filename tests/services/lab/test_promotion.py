import io
import pickle
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import groupby

import httpx
import pytest

from rolandic.bundle import read_bundle, write_bundle
from rolandic.client import Client
from rolandic.errors import RolandicError
from rolandic_services.lab.versions import find_version
from rolandic_services.serving.replicas import served_name
from rolandic_services.store import keys
from tests.bundles import variant
from tests.services.processes import stopped
from tests.services.waiting import PATIENCE, eventually


def is_loaded(stack, name, number):
    with stack.backend.database.read() as session:
        served = served_name(find_version(session, name, number))
    url = f"{stack.backend.replicas.urls()[0]}/predictions/{served}"
    for _ in range(12):
        with suppress(httpx.ReadTimeout):  # TorchServe never answers a request that meets an unloading
            return httpx.post(url, timeout=5).status_code != 404
    raise AssertionError(f"{served} does not answer")


@pytest.fixture(scope="module")
def moving(client, bundle, tmp_path_factory):
    """A name with version 1 live, an equal version 2, and a version 3 that has no scores."""
    folder = tmp_path_factory.mktemp("versions")
    for number, card in enumerate(({"trials": 1}, {"trials": 2}, {"evaluations": []})):
        client.add_model(variant(bundle, folder / f"{number}.rolandic", **card), "moving")
    client.promote("moving", 1)
    return "moving"


def test_no_request_fails_during_a_promotion_or_a_rollback(stack, admin_key, client, moving, recordings):
    done, versions = threading.Event(), []

    def keep_asking():
        with Client(stack.url, admin_key, patience=0) as impatient:
            while not done.wait(0.1):
                versions.append(impatient.predict(recordings[0], moving).model.version)

    with ThreadPoolExecutor(1) as pool:
        asking = pool.submit(keep_asking)
        try:
            eventually(lambda: versions)
            assert client.promote(moving, 2).live == 2
            assert is_loaded(stack, moving, 2)
            eventually(lambda: versions[-1] == 2 or asking.done())
            assert client.rollback(moving).live == 1
            eventually(lambda: versions[-1] == 1 or asking.done())
        finally:
            done.set()
        asking.result()

    assert [version for version, _ in groupby(versions)] == [1, 2, 1]


def test_a_batch_keeps_its_version_and_an_unused_one_is_unloaded(stack, client, moving, recordings):
    with stopped(stack, "scoring"):
        batch = client.submit(recordings[:2], moving)
        client.promote(moving, 2)
        eventually(lambda: not is_loaded(stack, moving, 1))

    assert client.wait(batch, timeout=PATIENCE).counts.succeeded == 2
    assert {result.model.version for result in client.results(batch)} == {1}
    assert client.rollback(moving).previous is None
    with pytest.raises(RolandicError, match="no earlier"):
        client.rollback(moving)


def test_force_overrules_the_gate_and_is_recorded_with_its_key(stack, http, moving):
    secret = stack.create_key("admin", "Ada")
    with stack.backend.database.read() as session:
        key = keys.authenticate(session, secret)

    with Client(stack.url, secret) as ada:
        with pytest.raises(RolandicError, match=r'cannot be compared.*"force": true'):
            ada.promote(moving, 3)
        assert ada.model(moving).live == 1
        ada.promote(moving, 3, force=True)
        ada.rollback(moving)

    rollback, forced = http.get("/v1/events", params={"target": moving, "limit": 2}).json()["items"]
    assert (forced["action"], forced["detail"]["forced"], forced["key_id"]) == ("model.promote", True, key.id)
    assert (rollback["action"], rollback["key_name"]) == ("model.rollback", "Ada")
    assert not http.get(f"/v1/models/{moving}/versions/3/gate").json()["allowed"]


def test_a_version_that_cannot_run_never_goes_live(client, bundle, tmp_path):
    write_bundle(tmp_path / "broken.rolandic", read_bundle(bundle)[0], b"no weights")
    client.add_model(tmp_path / "broken.rolandic", "broken")

    with pytest.raises(RolandicError, match="weights do not fit"):
        client.promote("broken", 1, force=True)

    assert client.model("broken").live is None


def test_a_bundle_comes_back_as_it_went_in(http, bundle):
    assert http.get("/v1/models/hands/versions/1/bundle").content == bundle.read_bytes()


def test_a_pickle_is_no_bundle(http):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("model/data.pkl", pickle.dumps({}))

    problem = http.post("/v1/models/pickled/versions", files={"file": ("model.pt", packed.getvalue())}).json()

    assert (problem["code"], problem["detail"].split()[0]) == ("invalid_bundle", "model.pt")


@pytest.mark.parametrize("name", [".hidden", "a b", "a;b", "$(x)", "a\\b", "-flag", "é", "x" * 64])
def test_a_models_name_is_plain(client, bundle, name):
    with pytest.raises(RolandicError, match="name is 1 to 63"):
        client.add_model(bundle, name)
