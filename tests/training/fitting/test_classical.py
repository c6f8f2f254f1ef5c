"""The exported classical models against MNE and scikit-learn, and what is fitted around them."""

import mne
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.multiclass import OneVsRestClassifier
from sklearn.svm import SVC
from torch import nn

from rolandic.bundle import Architecture
from rolandic.models.layers.csp import Csp
from rolandic.models.layers.svm import Svm
from rolandic_training.fitting.classical.csp import fit_csp, log_power, trial_covariances
from rolandic_training.fitting.classical.frame_choice import active_channels
from rolandic_training.fitting.classical.lda import fit_lda
from rolandic_training.fitting.classical.search import grid_search
from rolandic_training.fitting.classical.svm import fit_svm
from rolandic_training.fitting.estimators import adapt_estimator, fit_estimator
from rolandic_training.fitting.inner import inner_folds, oversampled
from rolandic_training.fitting.job import Job
from rolandic_training.params.models import Training
from tests.training.made_trials import trials_of

JOB = Job(Training(epochs=1), seed=0)


def mixed_sources(classes=2, bands=1, count=120):
    """In the last band, each class weakens one of six sources."""
    random, labels = np.random.default_rng(0), np.arange(count) % classes
    sources = random.standard_normal((count, bands, 6, 160))
    sources[np.arange(count), -1, labels] *= 0.6
    sources -= sources.mean(axis=-1, keepdims=True)  # as after a band-pass
    edges = tuple((8 + 4 * n, 12 + 4 * n) for n in range(bands))
    mixing = np.eye(6) + 0.2 * random.standard_normal((6, 6))
    return trials_of(mixing @ sources, labels, bands=edges)


def clouds(classes, features):
    """Training features and labels, and other features. The classes are unequal."""
    random = np.random.default_rng(1)
    labels = np.r_[np.arange(50) % classes, np.zeros(10, int)]
    values = random.standard_normal((60, features)) + random.standard_normal((classes, features))[labels] / 2
    return values + 3, labels, random.standard_normal((20, features)) + 3


def test_csp_equals_mnes():
    trials, csp = mixed_sources(), Csp(1, 6, 4)
    fit_csp(csp, trial_covariances(trials), trials.labels)
    signals = trials.signals()
    with mne.use_log_level("error"):
        expected = mne.decoding.CSP(4, log=True).fit_transform(signals[:, 0].astype(float), trials.labels)
    # A filter's scale is a convention, which adds a constant to its log power.
    for ours in (csp(torch.from_numpy(signals)).numpy(), log_power(csp, trial_covariances(trials))):
        np.testing.assert_allclose(ours - ours.mean(0), expected - expected.mean(0), atol=1e-4)


def test_csp_leaves_out_the_dimension_that_an_average_reference_removes():
    trials, csp = mixed_sources(), Csp(1, 6, 6)
    trials = trials.transformed(lambda signals: signals - signals.mean(axis=2, keepdims=True))
    fit_csp(csp, trial_covariances(trials), trials.labels)
    assert csp(torch.from_numpy(trials.signals())).any(0).tolist() == [True] * 5 + [False]


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize(("features", "shrinkage"), [(8, "auto"), (8, 0.0), (8, 0.6), (150, 0.6), (150, 1.0)])
def test_exported_lda_equals_scikit_learns(classes, features, shrinkage):
    values, labels, others = clouds(classes, features)
    head = nn.Linear(features, classes, dtype=torch.float64)
    fit_lda(head, values, labels, shrinkage=shrinkage)
    lda = LinearDiscriminantAnalysis("eigen", shrinkage, priors=np.full(classes, 1 / classes))
    expected = lda.fit(values, labels).predict_proba(others)
    np.testing.assert_allclose(head(torch.from_numpy(others)).softmax(1).detach(), expected, atol=1e-6)


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize("gamma", ["scale", 0.01])
def test_exported_svm_equals_scikit_learns_after_loading(classes, gamma):
    values, labels, others = clouds(classes, 8)
    fitted, loaded = Svm(8, classes), Svm(8, classes)
    fit_svm(fitted, values, labels, c=10, gamma=gamma)
    loaded.load_state_dict(fitted.state_dict())
    expected = OneVsRestClassifier(SVC(C=10, gamma=gamma)).fit(values, labels).decision_function(others)
    expected = expected if classes > 2 else np.column_stack([-expected, expected])
    np.testing.assert_allclose(loaded(torch.from_numpy(others)).detach(), expected, atol=5e-3)


def test_an_svm_refuses_support_vectors_of_another_width():
    with pytest.raises(RuntimeError, match="size mismatch"):
        Svm(8, 2).load_state_dict(Svm(9, 2).state_dict())


def test_the_search_passes_over_a_kernel_that_memorises():
    architecture = Architecture(name="csp-svm", options={"gamma": [1e6, 0.5, 1e7]})
    assert fit_estimator(architecture, mixed_sources(), JOB).network.head.gamma == 0.5


def test_the_search_oversamples_after_each_split():
    trials = mixed_sources().take(np.flatnonzero(np.arange(120) % 4 != 1))
    values, shown = np.arange(len(trials), dtype=float)[:, None], []
    head = nn.Linear(1, 2, dtype=torch.float64)
    grid_search(head, [lambda _: values], [lambda *given: shown.append(given)], trials, oversample=True)
    sides = [training for training, _ in inner_folds(trials)] + [np.arange(len(trials))]
    for (features, labels), training in zip(shown, sides, strict=True):
        assert set(features[:, 0]) == set(training)
        assert labels.mean() == 0.5


@given(st.lists(st.integers(0, 4), min_size=1, max_size=60).map(np.array))
def test_oversampling_keeps_every_trial_and_evens_the_classes(labels):
    positions = oversampled(labels, seed=0)
    assert set(positions) == set(range(len(labels)))
    assert set(np.bincount(labels[positions])) - {0} == {np.bincount(labels).max()}


@pytest.mark.parametrize("classes", [2, 3])
def test_fbcsp_keeps_pairs_from_the_band_that_differs(classes):
    trials = mixed_sources(classes, bands=3)
    estimator = fit_estimator(Architecture(name="fbcsp", options={"selected": 1}), trials, JOB)
    used = estimator.network.head.weight.any(0).reshape(estimator.network.layout).numpy()
    assert not used[:2].any()
    assert (used[2].sum(axis=0) == 2).all()
    assert (used[2, ::2] == used[2, 1::2]).all()
    assert np.mean(estimator.estimate(trials.signals()).argmax(axis=1) == trials.labels) > 0.9


def test_channels_that_seldom_side_with_the_vote_are_dropped_but_enough_stay():
    agreed = np.arange(10)[:, None] < [9, 1, 8, 2, 3]
    assert active_channels(agreed, fewest=2).tolist() == [True, False, True, False, False]
    assert active_channels(agreed, fewest=3).tolist() == [True, False, True, False, True]


@pytest.mark.parametrize(
    ("name", "options"), [("multibranch", {"input": "csp"}), ("ztw-resnet", {"blocks": 1})]
)
def test_csp_before_a_network_is_blind_to_the_validation_trials(name, options):
    trials, architecture = mixed_sources(), Architecture(name=name, options=options)
    signals = trials.signals()
    signals[inner_folds(trials)[0][1], :, 0] *= 5
    filters = [
        fit_estimator(architecture, shown, JOB).network.csp.filters
        for shown in (trials, trials_of(signals, trials.labels))
    ]
    assert filters[0].any()
    assert torch.equal(*filters)


@pytest.mark.parametrize("name", ["csp-svm", "spectrogram-svm", "ztw-lda", "multibranch", "atcnet"])
def test_calibration_to_a_person_fits_their_trials_better(name):
    trials, architecture = mixed_sources(count=40), Architecture(name=name)
    estimator = fit_estimator(architecture, trials, JOB)
    person = trials_of(trials.signals(), 1 - trials.labels)
    before, after = (
        np.log(one.estimate(person.signals())[np.arange(40), person.labels]).mean()
        for one in (estimator, adapt_estimator(architecture, estimator, person))
    )
    assert after > before
