"""The recipe's fixed steps: wavelet bands, moving standardisation and baseline correction."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rolandic.errors import RolandicError
from rolandic.recipe import Recipe
from rolandic.recordings.cues.classes import Cue
from rolandic.recordings.reader import read_recording
from rolandic.signal.standardisation import standardise
from rolandic.signal.wavelets import wavelet_band

BETA, GAMMA = (16, 32), (32, 64)


@pytest.fixture(scope="module")
def recording(cohort):
    return read_recording(next(cohort.rglob("*.edf")))


def recipe(**changes):
    return Recipe.parse({"channels": ("C3", "C4"), "rate": 128, "bands": [(0, 40)]} | changes, "The recipe")


@pytest.mark.parametrize(
    ("hertz", "beta", "gamma"), [(2, 0, 0), (6, 0, 0), (10, 0, 0), (22, 1, 0), (48, 0, 1), (58, 0, 1)]
)
def test_a_tones_power_lands_in_its_own_wavelet_band(hertz, beta, gamma):
    tone = np.sqrt(2) * np.sin(2 * np.pi * hertz * np.arange(4096, dtype=np.float32)[None] / 128)
    powers = [np.mean(wavelet_band(tone, 128, band, "db4") ** 2) for band in (BETA, GAMMA)]
    assert powers == pytest.approx([beta, gamma], abs=0.15)


@given(st.integers(2, 700), st.sampled_from(["haar", "db4", "sym8"]))
def test_wavelet_bands_add_up_to_the_signal(samples, wavelet):
    signal = np.random.default_rng(samples).normal(size=(2, samples)).astype(np.float32)
    parts = [wavelet_band(signal, 128, band, wavelet) for band in ((0, 4), (4, 16), BETA, GAMMA)]
    np.testing.assert_allclose(sum(parts), signal, atol=1e-4)
    np.testing.assert_allclose(wavelet_band(signal, 128, (0, 64), wavelet), signal)


def test_a_wavelet_band_that_a_view_has_cut_keeps_to_its_edges(recording):
    whole, cut = recipe(bands=[BETA, (16, 24)], wavelet="db4").apply(recording).stretches[0].signal
    above = np.fft.rfftfreq(whole.shape[1], 1 / 128) > 28
    whole_power, cut_power = (np.sum(np.abs(np.fft.rfft(part)[:, above]) ** 2) for part in (whole, cut))
    assert cut_power < 0.3 * whole_power


def test_an_unknown_wavelet_is_refused():
    with pytest.raises(RolandicError, match="no discrete wavelet 'morl'"):
        recipe(wavelet="morl")


def test_moving_standardisation_follows_its_definition():
    signal = np.random.default_rng(0).normal(30, np.linspace(5, 50, 3000)).astype(np.float32)
    mean, variance, expected = float(signal[:1000].mean()), float(signal[:1000].var()), []
    for value in signal.tolist():
        mean = 0.001 * value + 0.999 * mean
        variance = 0.001 * (value - mean) ** 2 + 0.999 * variance
        expected.append((value - mean) / variance**0.5)
    np.testing.assert_allclose(standardise(signal[None, None], 250, 4)[0, 0], expected, atol=1e-5)


def test_moving_standardisation_leaves_a_flat_channel_flat():
    assert not standardise(np.zeros((1, 500), np.float32), 128, 4).any()


def test_a_standardising_recipe_gives_unit_variance(recording):
    signal = recipe(standardisation_seconds=4).apply(recording).stretches[0].signal
    np.testing.assert_allclose(signal.std(axis=-1), 1, atol=0.1)


@pytest.mark.parametrize(("window", "baseline"), [((0.5, 3), (-0.25, 0)), ((-2, -1), (-2.25, -2))])
def test_baseline_correction_subtracts_the_mean_before_the_cue(recording, window, baseline):
    cues = [Cue(10.0, 4.0, None), Cue(20.3, 4.0, None)]
    plain, before = (recipe(window=span).apply(recording).cut(cues) for span in (window, baseline))
    corrected = recipe(window=window, baseline_seconds=0.25).apply(recording).cut(cues)
    np.testing.assert_allclose(corrected, plain - before.mean(axis=-1, keepdims=True), atol=1e-4)


def test_a_cue_with_no_room_for_its_baseline_is_skipped(recording):
    kept, skipped = recipe(baseline_seconds=0.2).apply(recording).usable([Cue(0.1, 4.0, None)])
    assert (kept, [trial.reason for trial in skipped]) == ([], ["the trial starts before the recording"])


@pytest.mark.parametrize("baseline", [None, 0.2])
def test_a_trial_never_parts_an_analytic_pair(recording, baseline):
    paired = recipe(rate=24, bands=[(10, 14)], analytic=True, window=(0.3, 2.35), baseline_seconds=baseline)
    cues = [Cue(10 + 0.013 * step, 4.0, None) for step in range(12)]
    continuous = paired.apply(recording)
    firsts = continuous.stretches[0].signal[0, 0, ::2]
    for trial in continuous.cut(cues)[:, 0, 0]:
        steps = np.lib.stride_tricks.sliding_window_view(np.diff(firsts), 24)
        assert np.abs(steps - np.diff(trial[::2])).max(axis=1).min() < 1e-3


@pytest.mark.parametrize("wavelet", [None, "db4"])
def test_analytic_bands_keep_their_power(recording, wavelet):
    bands = [(0.5, 6), (10, 14), (12, 24)]
    plain, paired = (
        recipe(bands=bands, wavelet=wavelet, **changes).apply(recording).stretches[0].signal.std(axis=-1)
        for changes in ({"rate": 48}, {"rate": 24, "analytic": True})
    )
    np.testing.assert_allclose(paired, plain, rtol=0.05)


def test_only_an_analytic_rhythm_may_lie_above_half_the_rate():
    for changes in ({"bands": [(8, 30)]}, {"bands": [(1, 8)], "analytic": True}):
        with pytest.raises(RolandicError, match="below half the rate"):
            recipe(rate=12, **changes)
    with pytest.raises(RolandicError, match="Export it at 60 Hz or more"):
        recipe(rate=24, bands=[(8, 30)], analytic=True).check_rate(50)
