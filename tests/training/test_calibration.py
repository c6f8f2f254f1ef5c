"""`calibrate`, from files to a bundle."""

import shutil
import zipfile
from pathlib import Path

import edfio
import numpy as np
import pytest

import rolandic
from rolandic.bundle import read_bundle
from rolandic.options import ReadOptions
from rolandic.recordings.finding import recordings_in
from rolandic_training import commands
from rolandic_training.params.settings import with_overrides

RELEASED = Path(__file__).parents[1] / "released/0.1.0/bundles"
PLAIN = ReadOptions()


@pytest.fixture(scope="module")
def runs(cohort):
    """Of the subject whom `ensemble` never saw."""
    return sorted(cohort.glob("sub-sim04*"))


@pytest.fixture
def calibrate(tmp_path):
    def calibrate(bundle, files, options=PLAIN, subject=None):
        out, calibrate.warnings = tmp_path / f"{len(list(tmp_path.iterdir()))}.rolandic", []
        commands.calibrate(
            Path(bundle), recordings_in(files), out, options, subject, warn=calibrate.warnings.append
        )
        return out

    return calibrate


def card(bundle):
    return read_bundle(bundle)[0].card


def held_out(bundle, files):
    return [rolandic.load(bundle).predict(file).held_out for file in files]


def resaved(source, target, texts=None, keep=None):
    edf = edfio.read_edf(source)
    edf.set_annotations(one._replace(text=(texts or {}).get(one.text, one.text)) for one in edf.annotations)
    if keep:
        edf.drop_signals([label for label in edf.labels if label not in keep])
    edf.write(target)
    return target


def test_the_card_has_the_estimate_and_the_runs_are_known_under_any_name(calibrate, ensemble, runs, tmp_path):
    own = calibrate(ensemble, runs[:2])
    estimate, tally = card(own).calibration, rolandic.load(ensemble).predict(runs[0]).tally
    tally += rolandic.load(ensemble).predict(runs[1]).tally
    assert (estimate.trials, estimate.before) == (tally.judged, pytest.approx(tally.accuracy))
    assert estimate.gain_interval[0] < estimate.after - estimate.before < estimate.gain_interval[1]
    renamed, namesake = (
        shutil.copy(runs[0], tmp_path / "new.edf"),
        shutil.copy(runs[2], tmp_path / runs[0].name),
    )
    assert held_out(own, [renamed, namesake]) == [False, True]
    assert len(read_bundle(own)[1]) < 24_000


def test_given_all_its_runs_again_an_ensemble_starts_from_the_shared_model(calibrate, ensemble, runs):
    again, once = (
        read_bundle(calibrate(calibrate(ensemble, runs[:1]), runs)),
        read_bundle(calibrate(ensemble, runs)),
    )
    assert (again[1], again[0].card, again[0].recordings) == (once[1], once[0].card, once[0].recordings)


def test_another_person_gets_nothing_of_the_first(calibrate, ensemble, runs):
    second = calibrate(calibrate(ensemble, runs[:1], subject="anna"), runs[1:], subject="ben")
    assert calibrate.warnings == ["This model is anna's, so ben's starts from its shared part."]
    assert read_bundle(second)[1] == read_bundle(calibrate(ensemble, runs[1:], subject="ben"))[1]
    assert (card(second).calibrated_for, "anna" in card(second).subjects) == ("ben", False)


@pytest.mark.parametrize("model", ["ensemble", "tangent"])
def test_a_one_person_model_takes_further_runs(calibrate, model, runs, tmp_path):
    (folder := tmp_path / "first").mkdir()
    shutil.copy(runs[0], folder)
    commands.train(
        with_overrides({"data.path": str(folder)}), model, tmp_path / "first.rolandic", assess=False
    )
    more = calibrate(tmp_path / "first.rolandic", runs[:2])
    assert calibrate.warnings == [f"Left out {runs[0].name}: the model has learnt it already."]
    assert (card(more).calibration.runs, held_out(more, runs)) == (2, [False, False, True])
    assert rolandic.load(more).predict(runs[2]).tally.accuracy > 0.7


def test_a_calibrated_model_keeps_what_it_learnt_when_it_takes_a_further_run(calibrate, ensemble, runs):
    swap = ReadOptions(event_map={"left_hand": "right_hand", "right_hand": "left_hand"})
    first = calibrate(ensemble, runs[:1], swap)
    assert "may be swapped" in calibrate.warnings[-1]
    both, last = (
        rolandic.load(calibrate(start, runs[1:2], swap)).predict(runs[2]) for start in (first, ensemble)
    )
    sure = [np.mean([trial.probabilities[trial.truth] for trial in one.trials]) for one in (both, last)]
    assert sure[0] > sure[1]


def test_a_copy_counts_once_and_each_file_has_its_own_markers(calibrate, ensemble, runs, tmp_path):
    coded = resaved(runs[1], tmp_path / "coded.edf", {"left_hand": "1", "right_hand": "2"})
    files = [runs[0], shutil.copy(runs[0], tmp_path / "copy.edf"), coded]
    options = [PLAIN, PLAIN, ReadOptions(event_map={"1": "left_hand", "2": "right_hand"})]
    own = calibrate(ensemble, list(map(Path, files)), options)
    assert calibrate.warnings == [f"Left out copy.edf: it repeats {runs[0].name}."]
    assert read_bundle(own)[1] == read_bundle(calibrate(ensemble, runs[:2]))[1]
    assert rolandic.load(own).predict(coded).tally.not_held_out == 16  # by the markers that it remembers


def test_runs_that_the_shared_model_was_trained_on_stay_out_of_the_estimate(
    calibrate, ensemble, cohort, runs
):
    trained = sorted(cohort.glob("sub-sim01*"))
    assert "both figures flatter" in card(calibrate(ensemble, trained)).calibration.verdict
    assert card(calibrate(ensemble, [trained[0], runs[0]], subject="mixed")).calibration.trials == 16


def test_the_built_in_decoder_is_calibrated_on_a_zip_from_a_small_cap(calibrate, runs, tmp_path):
    small = [resaved(run, tmp_path / run.name, keep=("C3", "Cz", "C4")) for run in runs]
    with zipfile.ZipFile(tmp_path / "runs.zip", "w") as archive:
        for file in small[:2]:
            archive.write(file, file.name)
    own = calibrate("builtin:left-right", [tmp_path / "runs.zip"])
    assert held_out(own, runs) == [False, False, True]
    assert rolandic.load(own).predict(small[2]).tally.accuracy > 0.7


@pytest.mark.parametrize("name", sorted(path.stem for path in RELEASED.iterdir()))
def test_a_released_bundle_can_be_calibrated(calibrate, name, runs):
    own = calibrate(RELEASED / f"{name}.rolandic", runs[:1])
    before, after = (rolandic.load(one).predict(runs[0]) for one in (RELEASED / f"{name}.rolandic", own))
    assert not after.held_out
    assert [t.probabilities for t in after.trials] != [t.probabilities for t in before.trials]
