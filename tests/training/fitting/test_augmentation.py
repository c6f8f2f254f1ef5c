"""Augmentation keeps what tells the classes apart."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from rolandic_training.fitting.networks.augmentation import augment
from rolandic_training.params.models import Training
from tests.training.made_trials import trials_of
from tests.training.made_up import CHANNELS, made_up_trials

TRIALS = made_up_trials()


def augmented(trials, seed=0, **training):
    signals, labels = trials.signals(), trials.labels.copy()
    augment(signals, labels, trials, Training(**training), np.random.default_rng(seed))
    return signals, labels


@settings(max_examples=20)
@given(st.integers(0, 1000), st.integers(1, 64), st.floats(0, 2))
def test_the_louder_side_still_names_the_class(seed, splice, shift):
    signals, labels = augmented(TRIALS, seed, mirror=True, invert=True, splice=splice, shift_seconds=shift)
    left, right = (signals[:, 0, CHANNELS.index(name)].std(axis=-1) for name in ("C3", "C4"))
    np.testing.assert_array_equal(left > right, labels == 1)


def test_spliced_pieces_keep_their_time_and_come_from_several_trials():
    signals, _ = augmented(TRIALS, splice=4)
    np.testing.assert_array_equal(np.sort(signals, axis=0), np.sort(TRIALS.signals(), axis=0))
    assert 0.25 <= (signals == TRIALS.signals()).mean() < 0.4


def test_only_rhythms_are_inverted_since_a_slow_waves_sign_is_its_meaning():
    trials = trials_of(np.ones((40, 2, 3, 80)), np.arange(40) % 2, bands=((0.5, 30), (8, 30)))
    signals, _ = augmented(trials, invert=True)
    assert [set(signals[:, band].mean(axis=(1, 2))) for band in (0, 1)] == [{1}, {-1, 1}]


def test_features_are_left_alone():
    features = TRIALS.with_signals(TRIALS.signals().reshape(48, -1))
    signals, _ = augmented(features, mirror=True, splice=4, shift_seconds=1)
    np.testing.assert_array_equal(signals, features.signals())
