"""`rolandic params`, and errors as a stage prints them."""

import json
import sys

import edfio
import pytest
import yaml

from rolandic_training.params.settings import with_overrides
from rolandic_training.pipeline.stages import main
from tests.released.product import run_here


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "params.yaml"


def test_what_it_prints_is_a_file_with_the_same_settings(here, capsys):
    here.write_text("run: [mcnn]\nbudget: paper\nmodels: {mcnn: {training: {epochs: 2}}}")
    before = with_overrides({}, here)
    run_here("params")
    here.write_text(capsys.readouterr().out)
    after = with_overrides({}, here)
    assert list(yaml.safe_load(here.read_text())["models"]) == ["mcnn", *before.cnns("mcnn")]
    assert (after.budget, after.model("mcnn"), after.cnns("mcnn")) == (
        "paper",
        before.model("mcnn"),
        before.cnns("mcnn"),
    )


def test_it_prints_one_key(here, capsys):
    here.write_text("models: {atcnet: {training: {epochs: 2}}}")
    run_here("params", "models.atcnet.training.epochs", "--set", "budget=paper", "--json")
    assert json.loads(capsys.readouterr().out) == 2
    with pytest.raises(SystemExit):
        run_here("params", "models.atcnt")
    assert "Did you mean atcnet?" in capsys.readouterr().err


def test_a_stage_names_its_remedy_as_a_key(here, cohort, monkeypatch):
    edf = edfio.read_edf(min(cohort.glob("*.edf")))
    edf.set_annotations(cue._replace(text=f"code {number % 2}") for number, cue in enumerate(edf.annotations))
    here.with_name("own").mkdir()
    edf.write(here.with_name("own") / "sub-01_eeg.edf")
    here.write_text("data: {path: own}")
    monkeypatch.setattr(sys, "argv", ["rolandic-stage", "ingest"])
    with pytest.raises(SystemExit, match=r"data\.event_map"):
        main.main()
