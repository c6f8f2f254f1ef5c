"""What an evaluation says beside its accuracy."""

import shutil

import edfio
import numpy as np
import pytest

import rolandic
from rolandic.bundle import read_manifest
from rolandic.options import ScoringOptions
from rolandic_training import commands
from rolandic_training.params.settings import with_overrides


def params(folder, **overrides):
    return with_overrides({"data.path": str(folder), **overrides})


def rewritten(cohort, folder, change):
    """The first two runs of each subject, after `change` of each file's name and content."""
    folder.mkdir()
    for path in cohort.glob("*run-[12]*.edf"):
        change(path.name, edf := edfio.read_edf(path))
        edf.write(folder / path.name)
    return folder


def test_it_counts_skipped_cues_and_names_a_subject_whose_sides_are_swapped(cohort, tmp_path):
    def change(name, edf):
        swap = {"left_hand": "right_hand", "right_hand": "left_hand"} if "sim02" in name else {}
        late = [edfio.EdfAnnotation(edf.duration - 1, 1, "left_hand")] if "sim03" in name else []
        edf.set_annotations(
            [*(one._replace(text=swap.get(one.text, one.text)) for one in edf.annotations), *late]
        )

    said = []
    scores, _ = commands.evaluate(
        params(rewritten(cohort, tmp_path / "data", change)), "ensemble", said.append
    )
    assert ([own.left_out for own in scores.subjects], scores.left_out, scores.folds) == ([0, 0, 2, 0], 2, 4)
    assert [warning.split(":")[0] for warning in scores.warnings] == ["sub-sim02"]
    assert "Left and right may be swapped" in said[-1]


def test_the_causal_score_is_what_predict_gives_causally(cohort, ensemble, tmp_path):
    with commands._prepared(params(cohort), "ensemble") as (experiment, trials, _):
        live = experiment.predict(trials, "unseen-subject", causal=experiment.causal_trials(tmp_path))
    run = min(cohort.glob("sub-sim04*"))
    result = rolandic.load(ensemble).predict(run, ScoringOptions(causal=True))
    expected = live.probabilities[live.trials.runs == run.name]
    np.testing.assert_allclose([list(t.probabilities.values()) for t in result.trials], expected, atol=1e-5)


def test_a_card_has_the_causal_score_beside_the_offline_one_and_the_device(cohort, bundle):
    card = read_manifest(bundle).card
    assert card.causal == commands.evaluate(params(cohort, causal=True), "tangent")[0] != card.evaluations[0]
    assert card.device == "cpu"


def test_the_calibrated_protocol_keeps_to_an_official_split(cohort, tmp_path):
    for path in cohort.glob("*.edf"):
        (side := tmp_path / ("test" if "run-3" in path.name else "train")).mkdir(exist_ok=True)
        shutil.copy(path, side)
    with commands._prepared(params(tmp_path), "csp-lda") as (experiment, trials, _):
        folds = experiment.folds(trials, "calibrated")
    sides = [({*trials.splits[fold.calibration]}, {*trials.splits[fold.test]}) for fold in folds]
    assert sides == [({"train"}, {"test"})] * 4


@pytest.mark.parametrize("labels", [["EOG-left", "EOG-central", "EOG-right"], ["HEOG"]])
def test_the_eye_control_reads_eog_channels(cohort, tmp_path, labels):
    def change(name, edf):
        rate = edf.signals[0].sampling_frequency
        gaze = np.random.default_rng(list(name.encode())).normal(
            0, 10, (len(labels), len(edf.signals[0].data))
        )
        for cue in edf.annotations:
            side = {"left_hand": -40, "right_hand": 40}.get(cue.text, 0)
            gaze[0, round((cue.onset + 0.3) * rate) : round((cue.onset + 2) * rate)] += side
        edf.drop_signals([label for label in edf.labels if label not in ("C3", "Cz", "C4")])
        for label, data in zip(labels, gaze, strict=True):
            edf.append_signals(edfio.EdfSignal(data, rate, label=label, physical_dimension="uV"))

    chosen = params(rewritten(cohort, tmp_path / "data", change), **{"evaluation.folds": 2, "view": "all"})
    manifest = commands.train(chosen, "csp-lda", tmp_path / "b.rolandic", assess=True)
    assert manifest.card.audit.eyes_alone > 0.95
    assert manifest.recipe.channels == ("C3", "Cz", "C4")
