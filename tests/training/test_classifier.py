import mne
import numpy as np
import pytest
from sklearn.model_selection import cross_val_score

from rolandic.errors import RolandicError
from rolandic_training.classifier import RolandicClassifier

EVENTS = {"left_hand": 1, "right_hand": 2}


@pytest.fixture(scope="module")
def epochs(cohort):
    raw = mne.concatenate_raws(
        [mne.io.read_raw_edf(path, preload=True) for path in sorted(cohort.glob("sub-sim02*"))]
    )
    return mne.Epochs(
        raw, mne.events_from_annotations(raw, EVENTS)[0], EVENTS, -0.5, 4, baseline=None, preload=True
    )


@pytest.mark.parametrize("model", ["ensemble", "csp-lda"])
def test_it_learns_inside_scikit_learns_cross_validation(epochs, model):
    scores = cross_val_score(
        RolandicClassifier(model), epochs, epochs.events[:, 2], cv=3, error_score="raise"
    )
    assert scores.mean() > 0.75


def test_an_epochs_prediction_does_not_depend_on_the_others(epochs):
    fitted = RolandicClassifier("tangent").fit(epochs[:32], np.array(["", "l", "r"])[epochs.events[:32, 2]])
    np.testing.assert_allclose(
        fitted.predict_proba(epochs[32:33]), fitted.predict_proba(epochs[32:])[:1], atol=1e-5
    )
    assert set(fitted.predict(epochs[32:])) == {"l", "r"}


def test_wrong_input_gets_its_remedy(epochs):
    with pytest.raises(RolandicError, match="return_epochs=True"):
        RolandicClassifier().fit(epochs.get_data(), epochs.events[:, 2])
    with pytest.raises(RolandicError, match="Cut longer ones"):
        RolandicClassifier().fit(epochs.copy().crop(1), epochs.events[:, 2])


def test_it_runs_inside_a_moabb_evaluation(tmp_path, monkeypatch):
    for name in ("_MNE_FAKE_HOME_DIR", "MNE_DATA", "MOABB_RESULTS"):
        monkeypatch.setenv(name, str(tmp_path))
    pytest.importorskip("moabb")
    from moabb.datasets.fake import FakeDataset
    from moabb.evaluations import CrossSessionEvaluation
    from moabb.paradigms import LeftRightImagery
    from sklearn.pipeline import make_pipeline

    dataset = FakeDataset(tuple(EVENTS), n_subjects=1, n_sessions=2, n_runs=1, paradigm="imagery", seed=0)
    evaluation = CrossSessionEvaluation(
        paradigm=LeftRightImagery(),
        datasets=[dataset],
        return_epochs=True,
        hdf5_path=tmp_path,
        overwrite=True,
    )
    results = evaluation.process({"rolandic": make_pipeline(RolandicClassifier())})
    assert (len(results), results["score"].between(0.2, 0.8).all()) == (2, True)  # the fake set is noise
