"""What a new user meets on the command line, with a file whose markers and channels are only numbered."""

import csv
import json
import re
import shlex
import subprocess
import sys
from importlib.metadata import version

import pytest
import typer

from rolandic_services.cli.help import SECTIONS
from rolandic_services.cli.main import app
from tests.core.recordings.writers import edf, session

BUILT_IN = "builtin:left-right"
NAMES = "--cap", "C3,Cz,C4", "--event", "1=left_hand", "--event", "2=right_hand"


def commands(command=None, path=()):
    command = command or typer.main.get_command(app)
    if not hasattr(command, "commands"):
        return {" ".join(path): command}
    return {
        k: v for name, inner in command.commands.items() for k, v in commands(inner, (*path, name)).items()
    }


@pytest.fixture
def own_file(tmp_path):
    small = session().without(*(label for label in session().labels if label not in ("C3", "Cz", "C4")))
    numbered = small.each(lambda c: {"label": f"Ch{small.labels.index(c.label) + 1}"})
    events = [(onset, length, "1" if text == "left_hand" else "2") for onset, length, text in small.events]
    (tmp_path / "my-run.edf").write_bytes(edf(numbered.with_events(events)))
    return tmp_path / "my-run.edf"


def test_version(run):
    assert run("--version")[:2] == (0, f"rolandic {version('rolandic')}\n")


def test_every_command_has_a_section_in_the_help(run):
    assert {name for names in SECTIONS.values() for name in names} == {name.split()[0] for name in commands()}
    assert all(f"{title}:" in run("--help")[1] for title in SECTIONS)


@pytest.mark.parametrize("name", commands())
def test_a_command_s_help_has_an_example_with_flags_that_it_takes(name):
    command = commands()[name]
    example = re.search(rf"rolandic {name}\b(.*)", f"{command.help}\n{command.epilog}")
    assert example
    flags = {flag for parameter in command.params for flag in parameter.opts + parameter.secondary_opts}
    assert set(re.findall(r"(?<![\w-])--[a-z-]+", example[1])) <= flags


def test_each_error_gives_the_flag_that_leads_past_it(run, own_file):
    command = ["predict", BUILT_IN, own_file]
    for flag in ("--cap C3", "--event"):
        status, _, error = run(*command)
        assert status == 1
        command += shlex.split(re.search(f"`({flag}[^`]*)`", error)[1])
    status, output, _ = run(*command)
    assert status == 0
    assert "Electrodes used: C3 Cz C4.\nCoverage of the hand areas: fair" in output


def test_predict_writes_tables_that_hold_its_results(run, own_file, tmp_path):
    files = "--csv", tmp_path / "all.csv", "--bids-events", tmp_path
    result = json.loads(run("predict", BUILT_IN, own_file, *NAMES, *files, "--json")[1])
    rows = list(csv.DictReader((tmp_path / "all.csv").read_text("utf-8-sig").splitlines()))
    assert [float(row["p_left_hand"]) for row in rows] == [
        t["probabilities"]["left_hand"] for t in result["trials"]
    ]
    events = csv.DictReader(
        (tmp_path / "my-run_desc-predicted_events.tsv").read_text().splitlines(), delimiter="\t"
    )
    assert [row["trial_type"] for row in events] == [trial["label"] for trial in result["trials"]]
    assert (
        json.loads(run("predict", BUILT_IN, own_file, *NAMES, *files, "--json")[1])["trials"]
        == result["trials"]
    )


def test_csv_overwrites_no_recording(run, own_file):
    before = own_file.read_bytes()
    assert "is not a table of results" in run("predict", BUILT_IN, own_file, "--csv", own_file)[2]
    assert own_file.read_bytes() == before


def test_card_prints_what_a_bundle_knows(run, bundle):
    text = run("card", BUILT_IN)[1]
    assert all(part in text for part in ("from any cap", "PhysioNet", "3 channels", "Does not read eye"))
    assert "on simulated data" in run("card", bundle)[1]
    assert json.loads(run("card", BUILT_IN, "--json")[1])["classes"] == ["left_hand", "right_hand"]


def test_a_first_answer_waits_for_neither_torch_nor_mne(own_file):
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "rolandic_services.cli",
        "predict",
        BUILT_IN,
        own_file,
        *NAMES,
    ]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = set(re.findall(r"\| +(\w+)$", imports, re.MULTILINE))
    assert "numpy" in imported
    assert not imported & {"torch", "mne", "pandas", "sklearn", "sqlalchemy"}
