"""The commands that need no service, as a user runs them."""

import json
import shutil
import subprocess
import sys

import pytest

from rolandic.bundle import read_manifest


def test_evaluate_prints_json_alone_or_a_table_that_says_simulated(run, cohort):
    command = (
        "evaluate",
        "--data",
        cohort,
        "--task",
        "left-right",
        "--model",
        "csp-lda",
        "--protocol",
        "within-subject",
    )
    scores = json.loads(run(*command, "--json")[1])
    assert (scores["simulated"], scores["view"], [s["trials"] for s in scores["subjects"]]) == (
        True,
        "motor",
        [48] * 4,
    )
    assert scores["accuracy"] == pytest.approx(sum(s["accuracy"] for s in scores["subjects"]) / 4)
    title, *_, mean = run(*command)[1].splitlines()
    assert title == "csp-lda, motor view, within-subject, on simulated data"
    assert mean.split()[:4] == ["Mean", "192", "0", f"{scores['accuracy']:.1%}"]


def test_the_same_seed_gives_the_same_bundle_and_another_does_not(run, cohort, tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        settings = "--set", f"seed={seed}", "--set", "models.eegnet.training.epochs=2"
        assert (
            run("train", "--data", cohort, "--model", "eegnet", "--out", tmp_path / name, *settings)[0] == 0
        )
    a, b, c = (read_manifest(tmp_path / name).weights_sha256 for name in "abc")
    assert a == b != c


def test_in_predict_a_bad_file_fails_alone(run, bundle, cohort, tmp_path):
    shutil.copy(min(cohort.glob("*.edf")), tmp_path / "b.edf")
    (tmp_path / "S007R04.edf").touch()
    status, out, err = run("predict", bundle, tmp_path, tmp_path / "gone.edf", "--json")
    lines = [json.loads(line) for line in out.splitlines()]
    assert [(line["subject"], line["error"] and line["error"]["code"]) for line in lines] == [
        ("S007", "empty_file"),
        (None, None),
        (None, "unreadable_file"),
    ]
    assert (status, err.count("\n"), "2 of 3 files failed" in err) == (1, 1, True)


@pytest.mark.parametrize("model", ["ensemble", "bundle"])
def test_calibrate_learns_a_person_whom_the_cohort_gets_wrong(run, request, model, cohort, tmp_path):
    """With the classes' names swapped, this person is the mirror image of everyone else."""
    bundle, (*own, test) = request.getfixturevalue(model), sorted(cohort.glob("sub-sim04*"))
    swap = "--event", "left_hand=right_hand", "--event", "right_hand=left_hand"

    def truths(bundle):
        trials = json.loads(run("predict", bundle, test, "--json", *swap)[1])["trials"]
        return sum(trial["probabilities"][trial["truth"]] for trial in trials) / len(trials)

    status, out, _ = run("calibrate", bundle, *own, "--out", tmp_path / "own", *swap)
    assert (status, out.startswith("Cross-validated on 32 trials"), "is simulated" in out) == (0, True, True)
    assert truths(tmp_path / "own") > truths(bundle) + 0.1
    card = read_manifest(tmp_path / "own").card
    assert (card.calibrated_for, card.evaluations) == ("sub-sim04", [])
    warned = ["not held out" in run("predict", tmp_path / "own", file)[2] for file in (own[0], test)]
    assert warned == [True, model == "bundle"]  # which was trained on this person too


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("evaluate --data {data} --model lda", "Choose from: ensemble"),
        ("evaluate --data {data} --view frontal", "'motor', 'all' or 'eyes'"),
        ("evaluate --data {data} --protocol best", "unseen-subject"),
        ("evaluate --data {data} --task fists-feet", "no trials of hands"),
        ("evaluate --data {data} --set sede=1", "sede"),
        ("evaluate --data {data} --set seed=0x_", "not YAML"),
        (
            "evaluate --data {data} --set imagery_seconds=9 --set models.ensemble.preprocessing.window=[0,9]",
            "s apart",
        ),
        ("init {data}/lab --data {data}", "inside the data's folder"),
        ("evaluate --data {data} --set seed", "KEY=VALUE"),
        ("evaluate --data {data} --params {file}", "not YAML"),
        ("evaluate --data {data}/nowhere", "nowhere"),
        ("predict {file} {file}", "not a Rolandic bundle"),
        ("predict {data}/none.rolandic {file}", "No such file"),
        ("calibrate {bundle} {data} --out {out}", "one person's runs"),
        ("calibrate {bundle} {file} --event right_hand=feet --out {out}", "0 right_hand of sub-sim01"),
    ],
)
def test_a_failure_is_one_line_with_its_cause(run, cohort, bundle, tmp_path, arguments, cause):
    places = {"data": cohort, "file": min(cohort.glob("*.edf")), "bundle": bundle, "out": tmp_path / "out"}
    status, out, err = run(*(word.format(**places) for word in arguments.split()))
    assert (status, out, err.count("\n"), cause in err) == (1, "", 1, True), err
    assert not places["out"].exists()


def test_calibrate_refuses_to_mix_movements(run, ensemble, cohort, tmp_path):
    runs = sorted(cohort.glob("sub-sim04*"))
    executed = shutil.copy(runs[0], tmp_path / "sub-sim04_executed.edf")
    assert "executed movement" in run("calibrate", ensemble, runs[1], executed, "--out", tmp_path / "b")[2]


def test_train_says_what_it_skipped_and_predict_keeps_folders_that_tell_files_apart(run, cohort, tmp_path):
    for subject, path in zip(("ana", "ben"), sorted(cohort.glob("*run-1*")), strict=False):
        (tmp_path / subject).mkdir()
        (tmp_path / subject / "run.edf").write_bytes(path.read_bytes()[:-70_000])
    status, _, err = run("train", "--data", tmp_path, "--model", "csp-lda", "--out", tmp_path / "b")
    assert (status, "cut off" in err) == (0, True)
    lines = run("predict", tmp_path / "b", tmp_path / "ana", tmp_path / "ben", "--json")[1].splitlines()
    assert [json.loads(line)["file"] for line in lines] == ["ana/run.edf", "ben/run.edf"]


def test_help_loads_nothing_heavy():
    code = "import sys, rolandic_services.cli.main; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"numpy", "pydantic", "rich", "torch", "httpx"} & set(loaded)
