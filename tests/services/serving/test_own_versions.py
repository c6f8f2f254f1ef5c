"""Subjects' own versions in a real TorchServe, whose cache holds two of them at a time."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
import safetensors.numpy

import rolandic
from rolandic.bundle import Architecture, read_bundle, write_bundle
from rolandic_services.lab.versions import find_version
from tests.bundles import own_variant, variant
from tests.services.production.size import LONG
from tests.services.waiting import PATIENCE, scored

MODEL = "personal"
SUBJECTS = [f"sub-own{number}" for number in range(6)]

PLUGIN = """
import os, torch

class Constant(torch.nn.Module):
    def __init__(self, classes):
        super().__init__()
        self.logits = torch.nn.Parameter(torch.zeros(classes))

    def forward(self, trials):
        if self.logits[0] == 13:
            raise KeyError("unlucky")
        if self.logits[0] == 66:
            os._exit(1)
        return self.logits.expand(len(trials), -1)

NETWORK = Constant
"""


def left(result):
    return [trial.probabilities["left_hand"] for trial in result.trials]


class Registry:
    """Knows what each version answers for the one recording that every subject sends."""

    def __init__(self, client, folder, recording):
        self.client, self.folder, self.recording, self.answers = client, folder, recording, {}

    def add(self, bundle):
        number = self.client.add_model(bundle, MODEL).version
        self.answers[number] = left(rolandic.load(bundle).predict(self.recording))
        return number

    def file(self, subject):
        path = self.folder / f"{subject}_run-1.edf"
        return path if path.exists() else shutil.copyfile(self.recording, path)

    def version(self, result):
        """The version that a result names, once its answers are seen to be that version's."""
        np.testing.assert_allclose(left(result), self.answers[result.model.version], atol=1e-5)
        return result.model.version

    def now(self, subject):
        return self.version(self.client.predict(self.file(subject), MODEL, own_models=True))

    def batch(self, subjects):
        return scored(self.client, map(self.file, subjects), MODEL, own_models=True)[1]


@pytest.fixture(scope="module")
def registry(client, bundle, recordings, tmp_path_factory):
    """Version 1 is live, and versions 2 to 7 are those of SUBJECTS."""
    made = Registry(client, tmp_path_factory.mktemp("own"), recordings[0])
    client.promote(MODEL, made.add(bundle))
    for seed, subject in enumerate(SUBJECTS):
        made.add(own_variant(bundle, made.folder / "own.rolandic", subject, seed))
        made.file(subject)
    answers = np.array(list(made.answers.values()))
    assert np.sort(np.abs(answers[:, None] - answers).max(axis=2))[:, 1].min() > 1e-3
    yield made
    client.retire_model(MODEL)


def own_process(stack):
    """The one Python process of TorchServe that runs own versions."""
    family = psutil.Process(stack.supervisor.pid("torchserve")).children(recursive=True)
    workers = next(process for process in family if process.name() == "java").children()
    (found,) = [worker for worker in workers if Path(worker.cwd(), "own_handler.py").exists()]
    return found


def test_under_concurrency_and_eviction_each_subject_gets_their_own_weights(stack, registry):
    everyone = [*SUBJECTS, "sub-new"]
    expected = [2, 3, 4, 5, 6, 7, 1]
    assert registry.now(everyone[-1]) == 1

    with ThreadPoolExecutor(5) as pool:
        batch = pool.submit(registry.batch, everyone[::-1])
        assert list(pool.map(registry.now, everyone * 3)) == expected * 3

    assert list(map(registry.version, batch.result())) == expected[::-1]
    assert own_process(stack).is_running()
    assert registry.version(registry.client.predict(registry.file(SUBJECTS[0]), MODEL)) == 1


def test_a_replica_that_restarts_with_a_batch_under_way_gives_the_same(stack, client, registry):
    assert registry.now(SUBJECTS[0]) == 2
    own_process(stack).suspend()  # so that the batch cannot end first
    batch = client.submit(map(registry.file, SUBJECTS), MODEL, own_models=True)

    psutil.Process(stack.supervisor.pid("torchserve")).kill()

    results = client.results(client.wait(batch, timeout=PATIENCE))
    assert list(map(registry.version, results)) == [2, 3, 4, 5, 6, 7]


def test_after_a_rollback_or_an_erasure_cached_weights_answer_no_more(client, registry, bundle, tmp_path):
    newer = own_variant(bundle, tmp_path / "newer.rolandic", None, seed=10)
    client.promote(MODEL, registry.add(newer), force=True)
    manifest = read_bundle(newer)[0]
    lineage = manifest.lineage.model_copy(update={"parameters": {"calibrated_from": manifest.weights_sha256}})
    latest = registry.add(
        own_variant(newer, tmp_path / "own.rolandic", SUBJECTS[0], seed=11, lineage=lineage)
    )
    assert registry.now(SUBJECTS[0]) == latest

    client.rollback(MODEL)
    assert registry.now(SUBJECTS[0]) == 2

    client.delete_subject(SUBJECTS[0])
    assert registry.now(SUBJECTS[0]) == 1
    namesake = registry.add(own_variant(bundle, tmp_path / "own.rolandic", SUBJECTS[0], seed=12))
    assert list(map(registry.version, registry.batch(SUBJECTS[:2]))) == [namesake, 3]


def test_a_bad_own_version_fails_only_its_own_files(stack, client, registry, bundle, tmp_path):
    path = tmp_path / "bad.rolandic"
    write_bundle(path, read_bundle(variant(bundle, path, calibrated_for="sub-broken"))[0], b"no weights")
    client.add_model(path, MODEL)
    absent = Architecture(name="absent-net")
    client.add_model(own_variant(bundle, path, "sub-plugin", 20, architecture=absent), MODEL)
    lost = client.add_model(own_variant(bundle, path, "sub-lost", 21), MODEL)
    with stack.backend.database.read() as session:
        stack.backend.objects.remove(find_version(session, MODEL, lost.version).blob.key)

    broken, good, plugin, gone, shared = registry.batch(
        ["sub-broken", SUBJECTS[1], "sub-plugin", "sub-lost", "sub-x"]
    )
    client.delete_version(MODEL, lost.version)

    assert (registry.version(good), registry.version(shared)) == (3, 1)
    assert {result.error.code for result in (broken, plugin, gone)} == {"model_failed"}
    assert "weights do not fit" in broken.error.message
    assert "absent-net" in plugin.error.message
    assert "install its package" in plugin.error.message
    assert ("no longer in storage" in gone.error.message, gone.model.version) == (True, lost.version)


@pytest.mark.parametrize(
    ("logit", "code", "said"),
    [(13, "model_failed", "KeyError: 'unlucky'"), *[(66, "worker_lost", "own version")] * LONG],
)
def test_a_plug_in_serves_as_an_own_version_and_fails_alone(
    stack, client, registry, bundle, tmp_path, logit, code, said
):
    plugins = stack.backend.settings.home / "plugins"
    plugins.mkdir(exist_ok=True)
    (plugins / "constant.py").write_text(PLUGIN)
    for subject, first in {"sub-sound": np.log(3), "sub-faulty": logit}.items():
        manifest = read_bundle(variant(bundle, path := tmp_path / "own.rolandic", calibrated_for=subject))[0]
        state = {"temperature": np.ones((), np.float32), "network.module.logits": np.float32([first, 0])}
        manifest = manifest.model_copy(update={"architecture": Architecture(name="constant")})
        write_bundle(path, manifest, safetensors.numpy.save(state))
        client.add_model(path, MODEL)

    faulty, sound, other = registry.batch(["sub-faulty", "sub-sound", SUBJECTS[1]])

    assert (faulty.error.code, said in faulty.error.message) == (code, True)
    np.testing.assert_allclose(left(sound), 0.75, atol=1e-5)
    assert registry.version(other) == 3
