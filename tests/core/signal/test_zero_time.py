import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from rolandic.models.layers.frame_choice import Tracking, TrackingOptions
from rolandic.recipe import Recipe
from rolandic.signal.zero_time import band_areas, group_delay_numerator, vote, zero_time_window

RATE = 100


def tone(hertz, samples=RATE, phase=1.0):
    return np.cos(2 * np.pi * hertz * np.arange(samples) / RATE + phase)


def test_the_window_is_the_response_of_a_resonator_at_zero_frequency():
    _, response = signal.freqz([1], [1, -2, 1], worN=np.pi * np.arange(1, 50) / 50)
    np.testing.assert_allclose(zero_time_window(50), [0, *np.abs(response)])


@given(seed=st.integers(0, 1000), samples=st.integers(2, 64))
def test_the_numerator_is_the_group_delay_times_the_squared_magnitude(seed, samples):
    frame, angles = np.random.default_rng(seed).standard_normal(samples), 2 * np.pi * np.arange(33) / 64
    _, delay = signal.group_delay((frame, [1]), w=angles)
    _, response = signal.freqz(frame, worN=angles)
    np.testing.assert_allclose(group_delay_numerator(frame, 64), delay * np.abs(response) ** 2, atol=1e-7)


def test_the_group_delay_is_minus_the_slope_of_the_phase():
    frame = 0.8 ** np.arange(40) * tone(12, 40)
    spectrum = np.fft.rfft(frame, 8192)
    slope = np.gradient(np.unwrap(np.angle(spectrum)), 2 * np.pi / 8192)
    delay = group_delay_numerator(frame, 8192) / np.abs(spectrum) ** 2
    np.testing.assert_allclose(delay[1:-1], -slope[1:-1], atol=1e-2)


def test_the_numerator_peaks_at_known_tones():
    numerator = group_delay_numerator(tone(11) + 0.5 * tone(23), RATE)
    assert np.argsort(-numerator)[:2].tolist() == [11, 23]
    # A steady tone's energy lies, on average, in the middle of the frame.
    assert numerator[11] == pytest.approx((RATE / 2) ** 2 * (RATE - 1) / 2, rel=0.05)


@pytest.mark.parametrize("hertz", [10, 16, 24])
def test_windowed_frames_peak_near_a_tone_on_average_over_its_phase(hertz):
    frames = np.stack([tone(hertz, 50, phase) for phase in np.linspace(0, np.pi, 16, endpoint=False)])
    numerator = group_delay_numerator(frames * zero_time_window(50), RATE).mean(axis=0)
    assert abs(numerator.argmax() - hertz) <= 1


def test_a_band_area_follows_power():
    weak, strong = (band_areas(gain * tone(11, 400), RATE, (8, 30), 50, hop=25) for gain in (1, 3))
    assert weak.shape == (15,)
    np.testing.assert_allclose(strong, 9 * weak)


def test_the_majority_names_the_frame_of_greatest_change():
    areas = np.array([[[5, 5, 1, 1], [1, 2, 9, 8], [1, 7, 7, 7.0]]])
    frames, agreed = vote(areas)
    assert frames.tolist() == [2]
    assert agreed.tolist() == [[True, True, False]]


def test_each_trial_gets_the_frame_where_its_own_rhythm_drops():
    recipe = Recipe(channels=("C3", "Cz", "C4"), rate=RATE, window=(0, 4))
    trials = np.tile(tone(10, 400), (3, 1, 3, 1)).astype(np.float32)
    for trial, start in zip(trials, (100, 300, 200), strict=True):
        trial[..., start:] *= 0.2
    frames = Tracking(recipe, TrackingOptions(frame_seconds=1, overlap=0))(torch.from_numpy(trials))
    np.testing.assert_allclose(frames, np.tile(0.2 * tone(10), (3, 1, 3, 1)), atol=1e-6)
