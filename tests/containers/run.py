"""The chart in real containers. `python -m tests.containers` builds the images and runs this, in this order."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import edfio
import httpx
import pytest

import rolandic
from rolandic.options import ScoringOptions
from tests.containers import images
from tests.containers.cluster import COMPONENTS, OURS, cluster, release_of
from tests.helm.chart import ASSIGNED_USER, container
from tests.services.production.files import assert_scored_as, distinct_copies
from tests.services.waiting import PATIENCE, eventually, scored

SLOW = ScoringOptions(mode="sliding", step=1)
FILES = 8
OPENSHIFT_USER = 1000680000
TOO_WIDE = {
    "models.eegnet.options": {"temporal_filters": 128, "depth": 16},
    "models.eegnet.preprocessing.rate": 256,
}
LASTING = {"models.eegnet.training.epochs": 10_000, "models.eegnet.training.patience": 10_000}
SCORING_MIB, TRAINING_MIB = 768, 1024


@pytest.fixture(scope="module")
def recording(shared):
    return next(shared.glob("eegmmidb/**/S007R04.edf"))


def repeated(recording, path, times):
    """Its 21 electrodes over the motor cortex, so many times end to end."""
    edfio.Edf(edfio.read_edf(recording).signals[:21]).write(path)
    content, end = path.read_bytes(), 256 * 22
    records = str(times * int(content[236:244])).encode().ljust(8)
    path.write_bytes(content[:236] + records + content[244:end] + times * content[end:])
    return path


@pytest.fixture(autouse=True)
def _logs_on_failure(request):
    """pytest shows what a teardown prints only if the test has failed."""
    running = request.getfixturevalue("running")
    yield
    for component in COMPONENTS:
        request.node.add_report_section("teardown", component, running.logs(component)[-2000:])


class TestUpgrade:
    """From the last release's chart and images, with the default values."""

    @pytest.fixture(scope="class")
    @staticmethod
    def running():
        with cluster(
            release_of(images.RELEASED, chart=images.released_tree() / "helm/rolandic")
        ) as installed:
            installed.await_every_part()
            yield installed

    def test_batches_under_way_get_one_right_result_for_each_file(self, running, recording, tmp_path):
        bundle = images.released_tree() / "tests/core/released/1-ensemble.rolandic"
        expected, batches = rolandic.load(bundle).predict(recording, SLOW), []

        def submit(name):
            """And see the pods of the moment begin on it."""
            batches.append(
                batch := client.submit(distinct_copies(recording, tmp_path / name, 3 * FILES), "hands", SLOW)
            )
            eventually(lambda: client.batch(batch).counts.ended)
            assert client.batch(batch).counts.pending

        with running.client() as client:
            client.promote("hands", client.add_model(bundle, "hands").version)
            running.release = release_of(images.CURRENT)  # with the same secrets, which Helm looks up
            submit("migration")
            status, output = running.run_hook("migration")
            assert status == 0, output
            # In this order, old workers meet a new TorchServe, and new workers an old API.
            for components in (
                ["postgresql", "redis", "torchserve"],
                ["scoring", "sweeper"],
                ["api", "training"],
            ):
                submit(components[0])
                with ThreadPoolExecutor() as pool:
                    assert 137 not in pool.map(running.replace, components)

            for batch in batches:
                assert client.wait(batch, timeout=3 * PATIENCE).counts.succeeded == 3 * FILES
                assert_scored_as(client.results(batch), expected)

    def test_helm_test_and_doctor_pass_afterwards(self, running):
        status, output = running.run_hook("test")

        assert status == 0, output
        assert running.execute("api", "rolandic", "doctor").returncode == 0
        assert running.execute("api", "id", "-u").stdout == "10001\n"


class TestAnyUser:
    """A new installation, under a user id that no image knows, as OpenShift assigns it."""

    @pytest.fixture(scope="class")
    @staticmethod
    def running():
        limits = f"scoring.resources.limits.memory={SCORING_MIB}Mi,training.resources.limits.memory={TRAINING_MIB}Mi"
        with cluster(release_of(images.CURRENT, f"{ASSIGNED_USER},{limits}"), OPENSHIFT_USER) as installed:
            installed.await_every_part()
            yield installed

    @pytest.fixture(scope="class")
    @staticmethod
    def client(running):
        with running.client() as connected:
            yield connected

    @pytest.fixture(scope="class")
    @staticmethod
    def dataset(client, shared, tmp_path_factory):
        folder = tmp_path_factory.mktemp("three")
        for path in shared.glob("eegmmidb/**/S00[1-3]R0[48].edf"):
            shutil.copy(path, folder)
        return client.add_dataset(folder)

    @pytest.fixture(scope="class")
    @staticmethod
    def decoder(running, client, dataset, tmp_path_factory):
        """Trained by the installation, and live in it as `hands`."""
        log, overrides = [], {"run": ["tangent"], "evaluation.folds": 2}
        training = client.follow(client.train(dataset, "hands", overrides), log.append, timeout=5 * PATIENCE)
        assert training.status == "succeeded", "".join(log)
        assert "device: cpu" in "".join(log)
        client.promote("hands", 1, force=True)
        answer = httpx.get(
            f"{running.url}/v1/models/hands/versions/1/bundle", headers=running.bearer, trust_env=False
        )
        (path := tmp_path_factory.mktemp("bundle") / "hands.rolandic").write_bytes(
            answer.raise_for_status().content
        )
        return rolandic.load(path)

    @pytest.mark.parametrize("component", COMPONENTS)
    def test_a_container_has_no_privilege_no_writable_root_and_no_passwd_entry(self, running, component):
        status = running.execute(component, "cat", "/proc/1/status").stdout
        fields = dict(line.split(":\t", 1) for line in status.splitlines() if ":\t" in line)

        assert fields["Uid"].split() == [str(OPENSHIFT_USER)] * 4
        assert (int(fields["CapBnd"], 16), fields["NoNewPrivs"], fields["Seccomp"]) == (0, "1", "2")
        assert "Read-only file system" in running.execute(component, "touch", "/var/new").stderr
        assert running.execute(component, "getent", "passwd", str(OPENSHIFT_USER)).returncode == 2

    def test_a_model_that_it_trains_scores_a_real_recording_as_predict_does(self, client, decoder, recording):
        _, results = scored(client, [recording])

        assert_scored_as([*results, client.predict(recording, "hands")], decoder.predict(recording))

    def test_helm_test_passes_and_leaves_nothing(self, running, client):
        before = [*client.models(), *client.batches()]

        status, output = running.run_hook("test")

        assert (status, "Scored the 4 trials" in output) == (0, True), output
        assert [*client.models(), *client.batches()] == before

    def test_helm_test_fails_on_wrong_labels(self, running):
        command = container(running.release.pods["test"])["command"]

        status, output = running.run_hook("test", [word.replace("*= 0.3", "*= 3") for word in command])

        assert (status, "was scored as" in output) == (1, True), output

    def test_doctor_finds_no_fault_and_names_the_device(self, running, decoder):
        done = running.execute("api", "rolandic", "doctor", "--json")

        assert done.returncode == 0, done.stdout
        assert '"devices": ["cpu"]' in done.stdout

    @pytest.mark.parametrize("component", OURS)
    def test_process_1_is_ours_and_reaps_an_orphan(self, running, component):
        orphan = running.execute(component, "sh", "-c", "sleep 1 > /dev/null 2>&1 & echo $!").stdout.strip()

        assert "rolandic" in running.execute(component, "cat", "/proc/1/cmdline").stdout
        eventually(lambda: running.execute(component, "test", "-e", f"/proc/{int(orphan)}").returncode, 30)

    def test_a_file_too_large_for_the_container_fails_alone(
        self, running, client, decoder, recording, tmp_path
    ):
        """Without a cap, the kernel would kill a process for it, at each of its attempts."""
        huge = repeated(recording, tmp_path / "huge.edf", 400)
        before, after = distinct_copies(recording, tmp_path / "beside", 2)

        _, results = scored(client, [before, huge, after], options=ScoringOptions(mode="sliding", step=10))

        assert [result.error and result.error.code for result in results] == [None, "out_of_memory", None]
        assert f"{SCORING_MIB:,} MiB" in results[1].error.message
        assert running.kills_for_memory("scoring") == 0

    def test_a_training_too_large_for_the_container_fails_with_its_cause(self, running, client, dataset):
        overrides = {"run": ["eegnet"], "evaluation.folds": 2, **TOO_WIDE}

        training = client.follow(client.train(dataset, "greedy", overrides), timeout=5 * PATIENCE)

        assert training.status == "failed"
        assert training.error.code == "out_of_memory", training.error
        assert running.kills_for_memory("training") == 0

    def test_a_training_leaves_its_pod_within_a_minute_and_goes_on_in_a_new_one(
        self, running, client, dataset
    ):
        log, overrides = [], {"run": ["eegnet"], "evaluation.folds": 2, **LASTING}
        training = client.train(dataset, "moved", overrides)
        search = "sh", "-c", "find /scratch/trainings -name '*.pt' | grep -q ."
        eventually(lambda: not running.execute("training", *search).returncode, 5 * PATIENCE)

        assert running.replace("training") == 0  # and not 137, for outlasting its 60 s of grace

        def resumed(text):
            log.append(text)
            if "Running stage 'train@eegnet'" in "".join(log).partition("Going on from the checkpoints")[2]:
                assert not running.execute("training", *search).returncode
                client.cancel_training(training)

        assert client.follow(training, resumed, timeout=5 * PATIENCE).status == "canceled", "".join(log)

    @pytest.mark.parametrize("component", COMPONENTS)
    def test_a_batch_outlives_the_restart_of_a_container(
        self, running, client, decoder, recording, tmp_path, component
    ):
        batch = client.submit(distinct_copies(recording, tmp_path / component, FILES), "hands", SLOW)

        status = running.restart(component)

        assert status in {0, 143}  # ended by its signal, and not killed after the grace period
        assert client.wait(batch, timeout=PATIENCE).counts.succeeded == FILES
        assert_scored_as(client.results(batch), decoder.predict(recording, SLOW))
