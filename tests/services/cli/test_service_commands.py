"""The commands that go through the API, in this process and against the real stack."""

import json
import shutil

import pytest
from typer.testing import CliRunner

from rolandic_services.cli.main import app
from tests.bundles import variant


@pytest.fixture
def rolandic(stack, admin_key):
    def run(*arguments):
        env = {"ROLANDIC_URL": stack.url, "ROLANDIC_API_KEY": admin_key}
        return CliRunner().invoke(app, list(map(str, arguments)), env=env, catch_exceptions=False)

    return run


def test_versions_and_models_are_retired_restored_and_deleted(rolandic, client, bundle, tmp_path):
    rolandic("models", "add", bundle, "--name", "passing")
    rolandic("models", "add", variant(bundle, tmp_path / "2.rolandic", trials=1), "--name", "passing")

    rolandic("models", "retire", "passing", 1)
    rows = [line for line in rolandic("models", "list", "--shared").stdout.splitlines() if "passing" in line]
    assert ["retired" in row for row in rows] == [False, True]
    rolandic("models", "restore", "passing", 1)
    rolandic("models", "delete", "passing", 2)
    assert [(one.version, one.retired_at) for one in client.versions("passing")] == [(1, None)]
    rolandic("models", "delete", "passing")
    assert "passing" not in [model.name for model in client.models()]


def test_swapped_markers_are_pointed_out_for_the_subject(rolandic, recordings):
    swapped = "--event", "left_hand=right_hand", "--event", "right_hand=left_hand"

    done = rolandic("submit", *recordings[:3], "--model", "hands", "--subject", "swapped", *swapped, "--wait")

    assert "Warning (swapped): Only" in done.stderr
    assert "not clearly above chance" in done.stdout


def test_everyone_is_calibrated_on_files_that_each_needed_their_own_options(
    rolandic, client, bundle, shared, tmp_path
):
    """The model has never seen these runs, and only the first one's name says what its cues mean."""
    client.promote("everyone", client.add_model(bundle, "everyone").version)
    first, second = (shared / f"eegmmidb/S007/S007R{run}.edf" for run in ("04", "08"))
    renamed, events = (
        shutil.copy(second, tmp_path / "b.edf"),
        ("--event", "T1=left_hand", "--event", "T2=right_hand"),
    )
    submit = "submit", "--model", "everyone", "--subject", "one-of-all", "--wait"
    rolandic(*submit, renamed, *events)
    rolandic(*submit, first)

    (job,) = json.loads(
        rolandic("trainings", "calibrate", "--all", "--model", "everyone", "--wait", "--json").stdout
    )

    assert (job["subject"], job["calibration"]["own_trials"]) == ("one-of-all", 30)
    assert client.calibrate_all("everyone").trainings == {}
    if not next(client.versions("everyone")).passed_over:
        assert "15 not held out" in rolandic(*submit, first, "--own-models").stdout
    client.retire_model("everyone")
