import json
import zipfile

import psutil
import pytest

from rolandic.errors import RolandicError
from rolandic_services.lab.overrides import check_overrides
from tests.services.processes import run
from tests.services.waiting import PATIENCE, eventually, scored

QUICK = {"run": ["tangent"], "evaluation.folds": 2}


@pytest.fixture(scope="module")
def dataset(client, cohort):
    return client.add_dataset(cohort, "four people")


def test_a_training_from_the_command_line_registers_its_bundle(stack, admin_key, client, http, dataset):
    arguments = [
        "--name",
        "trained",
        "--set",
        "run=[tangent]",
        "--set",
        "evaluation.folds=2",
        "--set",
        "seed=7",
    ]

    done = run(
        "trainings", "start", dataset.id, *arguments, "--wait", "--json", url=stack.url, api_key=admin_key
    )

    assert done.returncode == 0, done.stderr
    training, (version,) = json.loads(done.stdout), client.versions("trained")
    assert {stage["status"] for stage in training["stages"]} == {"done"}
    assert "Running stage 'train@tangent'" in done.stderr
    assert (version.training_id, version.live, version.lineage.parameters["seed"]) == (
        training["id"],
        False,
        7,
    )
    assert [scores.subject for scores in version.card.evaluations[0].subjects] == dataset.subjects
    assert "tangent" in http.get(f"/v1/trainings/{training['id']}/report").text
    eventually(lambda: not list((stack.backend.settings.home / "trainings").iterdir()))


def test_cancelling_stops_the_processes_and_registers_nothing(stack, client, dataset):
    worker = psutil.Process(stack.supervisor.pid("training"))
    training = client.train(dataset, "canceled", {"run": ["eegnet"], "budget": "paper"})
    eventually(lambda: client.training(training).stages)
    with pytest.raises(RolandicError, match="uses this data set"):
        client.delete_dataset(dataset)
    assert worker.children()

    assert client.cancel_training(training).status == "canceled"

    eventually(lambda: not worker.children())
    assert client.training(training).versions == []


def test_a_failed_training_gives_the_stages_own_message(client, dataset):
    training = client.follow(client.train(dataset, "feet", QUICK | {"task": "fists-feet"}), timeout=PATIENCE)

    assert training.status == "failed"
    assert "no trials of hands" in training.error.message


def test_a_calibration_gives_a_subject_a_model_of_their_own(client, recordings):
    with pytest.raises(RolandicError, match="Submit some first"):
        client.calibrate("hands", "-own")
    scored(client, recordings[:2], subject="-own")
    log = []

    training = client.follow(client.calibrate("hands", "-own"), log.append, timeout=PATIENCE)

    assert (training.kind, training.status) == ("calibration", "succeeded"), log
    (own,) = scored(client, recordings[2:3], subject="-own", own_models=True)[1]
    (shared,) = scored(client, recordings[2:3], subject="-own")[1]
    assert ([own.model.version], shared.model.version) == (training.versions, 1)
    assert own.trials[0].probabilities != shared.trials[0].probabilities
    assert [model.version for model in client.delete_subject("-own").versions] == training.versions


@pytest.mark.parametrize(
    "overrides",
    [
        {"data.path": "recordings"},
        {"data": {"path": "recordings"}},
        {"models.eegnet.pretrained": "other"},
        {"models.eegnet.paper": {"pretrained": "other"}},
        {"models.tangent.options.source": "../other"},
        {"run": ["tangent; true"]},
        {"models.a b.architecture": "tangent"},
        {"models.tangent.architecture": "os.path"},
        {"task": "${seed},b"},
        {"task": "one-class"},
        {"seed": -1},
        {"seed.deeper": 1},
        {"no_such_key": 1},
        {"run": ["absent"]},
    ],
    ids=str,
)
def test_overrides_cannot_name_a_path_run_code_or_break_the_schema(client, dataset, overrides):
    with pytest.raises(RolandicError) as refusal:
        client.train(dataset, "refused", overrides)

    assert refusal.value.code in {"invalid_setting", "invalid_task", "unknown_model"}


def test_a_labs_own_labels_are_not_taken_for_paths():
    assert (
        check_overrides({"data.event_map": {"Stimulus/S 1": "left_hand"}, "data.channel_map.C3": "C3"})
        is None
    )


@pytest.mark.parametrize(
    ("members", "code"),
    [
        ({"../a.edf": None}, "unsafe_archive"),
        ({"notes.txt": b"x"}, "no_recordings"),
        ({"a.edf": None, "a.edf/b.edf": None}, "bad_archive"),
        ({"lab/a.edf": None, "lab/manifest.csv": b"file,subject\n../../a.edf,one\n"}, "invalid_manifest"),
    ],
)
def test_a_bad_data_set_is_refused_without_naming_a_server_path(
    stack, client, recordings, tmp_path, members, code
):
    with zipfile.ZipFile(tmp_path / "set.zip", "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content or recordings[0].read_bytes())

    with pytest.raises(RolandicError) as refusal:
        client.add_dataset(tmp_path / "set.zip")

    assert refusal.value.code == code
    assert str(stack.backend.settings.home) not in refusal.value.message
