import json

import pytest
from typer.testing import CliRunner

from rolandic.errors import RolandicError
from rolandic_services.cli.main import app
from rolandic_training.datasets import physionet
from tests.training.datasets.mirror import mirror
from tests.training.datasets.runs import write_run


@pytest.fixture(autouse=True)
def no_default_host(monkeypatch):
    monkeypatch.setattr(physionet, "URL", "")


def data(*arguments):
    result = CliRunner().invoke(app, ["data", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def test_a_simulated_cohort_is_checked_and_called_simulated(tmp_path):
    data("simulate", tmp_path, "--subjects", 1, "--runs", 1, "--sessions", 2, "--task", "fists-feet")
    title, *_, row = data("check", tmp_path, "--task", "fists-feet").stdout.splitlines()
    assert title == "Simulated data: 32 EEG channels, 160 Hz"
    assert row.split() == ["sub-sim01", "2", "2", "16", "16"]


def test_a_download_from_a_mirror_is_ready_to_check(tmp_path):
    names = [f"S00{subject}/S00{subject}R0{run}.edf" for subject in (1, 2, 3) for run in (3, 4)]
    files = {name: write_run(tmp_path / "served" / name, ["T1", "T2"]).read_bytes() for name in names}
    with mirror(files) as server:
        data(
            "download", "physionet", tmp_path / "out", "--subjects=1,3", "--runs=3-4", "--source", server.url
        )
    assert "Left out (executed movement): S001/S001R03.edf" in data("check", tmp_path / "out").stderr
    report = json.loads(data("check", tmp_path / "out", "--movement", "both", "--json").stdout)
    assert report["trials"] == {subject: {"left_hand": 2, "right_hand": 2} for subject in ("S001", "S003")}


def test_check_takes_a_labs_own_names(tmp_path):
    write_run(tmp_path / "ana/1.edf", ["links", "right"], ["K1"])
    report = json.loads(
        data("check", tmp_path, "--event=links=left_hand", "--channel=K1=C3", "--json").stdout
    )
    assert (report["trials"], report["channels"]) == ({"ana": {"left_hand": 1, "right_hand": 1}}, ["C3"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["simulate", "--subjects=0"], "subjects: Input should be greater"),
        (["download", "physionet", "--subjects=5-1"], "give numbers"),
        (["download", "physionet", "--subjects="], "give numbers"),
        (["download", "physionet", "--source=mirror"], "not a web address"),
        (["download", "iii-3a", "--runs=4"], "for physionet only"),
    ],
)
def test_a_bad_option_is_a_clear_error(tmp_path, arguments, message):
    with pytest.raises(RolandicError, match=message):
        data(*arguments, tmp_path)
