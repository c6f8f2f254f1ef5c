import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import pytest
import redis

from rolandic.bundle import read_manifest
from rolandic.client import Client
from rolandic.models.loading import load_estimator
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.doctor import examine
from rolandic_services.lab.versions import live_version
from rolandic_services.serving.replicas import REQUEST_BYTES, Replicas, served_name
from rolandic_services.store.objects import ObjectStore, StorageDownError
from rolandic_services.store.results import all_result_lines
from tests.bundles import variant
from tests.services.waiting import PATIENCE, eventually, scored


def live_name(cluster, model="hands"):
    with cluster.backend.database.read() as session:
        return served_name(live_version(session, model))


def test_a_batch_lives_in_s3_until_it_is_deleted(cluster, client, s3, recordings):
    def objects():
        return set(s3.files.find(cluster.backend.objects.url("blobs")))

    before = objects()
    batch, _ = scored(client, recordings[4:7])
    added = objects() - before

    assert batch.counts.succeeded == 3
    assert sorted(map(s3.files.cat, added)) == sorted(path.read_bytes() for path in recordings[4:7])
    client.delete(batch)
    assert objects() == before


def test_a_missing_bucket_is_an_outage_and_a_missing_object_is_not(cluster, tmp_path):
    elsewhere = ObjectStore("s3://no-such-bucket/lab", tmp_path)

    with pytest.raises(FileNotFoundError), cluster.backend.objects.fetch("blobs/absent"):
        pass
    with pytest.raises(StorageDownError), elsewhere.fetch("blobs/absent"):
        pass
    with pytest.raises(StorageDownError):
        elsewhere.check()


def test_two_api_processes_at_once_make_one_batch_of_one_idempotency_key(cluster, recordings):
    def submit(url):
        with Client(url, cluster.key) as client:
            return client.submit(recordings[:2], "hands", idempotency_key="twins").id

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(submit, cluster.apis * 2))) == 1


def test_redis_wants_its_password(cluster):
    with pytest.raises(redis.AuthenticationError):
        redis.from_url(cluster.backend.settings.broker_url.replace(":secret@", "")).ping()


def test_a_promotion_ends_only_when_every_replica_answers(cluster, client, bundle, tmp_path):
    client.add_model(variant(bundle, tmp_path / "b.rolandic", trials=1), "everywhere")

    client.promote("everywhere", 1)

    shape = read_manifest(bundle).recipe.trial_shape
    for address in cluster.replicas:
        assert Replicas(f"http://{address}").all_answer(live_name(cluster, "everywhere"), shape)


def test_one_dns_name_stands_for_all_replicas_and_large_requests_are_split(cluster, bundle, monkeypatch):
    """The name is resolved here, as a cluster's DNS would."""
    resolve, port = socket.getaddrinfo, int(cluster.replicas[0].split(":")[1])

    def headless(host, *arguments):
        hosts = ["127.0.0.2", "127.0.0.3"] if host == "torchserve.test" else [host]
        return [found for one in hosts for found in resolve(one, *arguments)]

    monkeypatch.setattr(socket, "getaddrinfo", headless)
    replicas, shape = Replicas(f"dns+http://torchserve.test:{port}"), read_manifest(bundle).recipe.trial_shape
    count = 3 * REQUEST_BYTES // (4 * np.prod(shape))
    trials = np.random.default_rng(0).standard_normal((count, *shape), dtype=np.float32)

    assert replicas.urls() == [f"http://{address}" for address in cluster.replicas]
    np.testing.assert_allclose(
        replicas.estimate(live_name(cluster), trials), load_estimator(bundle)(trials), atol=1e-5
    )


def test_a_lost_replica_costs_no_request_and_repairs_itself(cluster, client, bundle, recordings):
    cluster.supervisor.stop("torchserve-0")
    try:
        with Client(cluster.apis[1], cluster.key, patience=0) as impatient:
            assert [impatient.predict(recordings[0], "hands").status for _ in range(3)] == ["succeeded"] * 3
    finally:
        cluster.supervisor.start("torchserve-0")

    wiped, shape = Replicas(f"http://{cluster.replicas[0]}"), read_manifest(bundle).recipe.trial_shape
    eventually(lambda: wiped.all_answer(live_name(cluster), shape))


def test_a_replica_offers_no_management_beyond_loopback(cluster):
    assert httpx.get(f"http://{cluster.replicas[1]}/models").status_code == 404


def test_a_dump_and_a_copy_of_the_bucket_restore_everything(cluster, client, postgres, s3, recordings):
    batch, results = scored(client, recordings[:2])
    old = cluster.backend.settings
    new = old.model_copy(update={"database_url": postgres.new_database(), "storage_url": s3.new_bucket()})

    dump = subprocess.run(
        [postgres.binaries / "pg_dump", "-Fc", old.database_url], capture_output=True, check=True
    )
    s3.files.copy(f"{old.storage_url}/", f"{new.storage_url}/", recursive=True)
    restore = [postgres.binaries / "pg_restore", "--no-owner", "-d", new.database_url]
    subprocess.run(restore, input=dump.stdout, check=True)

    restored = Backend(new)
    assert next(all_result_lines(restored.database, batch.id)) == [
        result.model_dump_json() for result in results
    ]
    findings = examine(restored)
    assert (findings["tables"], findings["keys"], findings["stored files"]) == (None, None, None)
    s3.files.rm(s3.files.find(f"{new.storage_url}/blobs")[0])
    assert examine(restored)["stored files"].startswith("1 ")
    restored.database.engine.dispose()


def test_a_killed_training_resumes_on_another_machine_from_its_finished_stages(
    cluster, client, cohort, recordings
):
    def done():
        return [stage.name for stage in client.training(training).stages if stage.status == "done"]

    dataset = client.add_dataset(cohort)
    training = client.train(dataset, "resumed", {"run": ["tangent"], "evaluation.folds": 2})
    cluster.start("training-0", "worker", "--queue", "training")
    eventually(lambda: "prepare@tangent" in done() or client.training(training).ended_at)
    assert scored(client, recordings[:1])[0].counts.succeeded == 1
    assert client.training(training).status == "running"  # scoring did not wait for it
    cluster.supervisor.stop("training-0")

    cluster.start("training-1", "worker", "--queue", "training")
    log = []
    ended = client.follow(training, log.append, timeout=3 * PATIENCE)

    assert (ended.status, ended.versions) == ("succeeded", [1]), "".join(log)
    for stage in ("ingest", "prepare@tangent"):
        assert "".join(log).count(f"Running stage '{stage}'") == 1
    assert cluster.backend.objects.exists(f"dvc/{dataset.id}")
    client.delete_dataset(dataset)
    assert not cluster.backend.objects.exists(f"dvc/{dataset.id}")
