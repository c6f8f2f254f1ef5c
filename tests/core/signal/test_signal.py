import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyriemann.geometry.base import invsqrtm
from scipy import signal

from rolandic.recordings.channels.positions import positions
from rolandic.signal import filters
from rolandic.signal.alignment import align, head_of_channels
from rolandic.signal.filters import butterworth_gain, filter_bank
from tests.core.recordings.writers import MOTOR


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape).astype(np.float32)


def whitening(segments, rate):
    return align(zip(*segments, strict=True), rate, [(8, 30)] * len(segments[0]), None)[0]


def beamformers(segments, rate, bands, channels, *, average):
    return align(zip(*segments, strict=True), rate, bands, head_of_channels(channels, average))[0]


@pytest.mark.parametrize(
    ("band", "kind"), [((8, 30), "bandpass"), ((0.1, 4), "bandpass"), ((0, 38), "lowpass")]
)
def test_the_gain_is_scipys_butterworth_twice_over(band, kind):
    frequencies = np.linspace(0.01, 80, 500)
    design = signal.butter(4, band if band[0] else band[1], kind, analog=True, output="zpk")
    expected = np.abs(signal.freqs_zpk(*design, frequencies)[1]) ** 2
    np.testing.assert_allclose(butterworth_gain(frequencies, band), expected, atol=1e-9)


@settings(max_examples=40)
@given(
    rate=st.sampled_from([100, 128, 160, 250, 499.5, 600.614990234375, 2048]),
    frequency=st.floats(5, 35),
    seconds=st.floats(12, 20),
)
def test_a_tone_keeps_its_phase_and_gets_the_bands_gain_at_any_rate(rate, frequency, seconds):
    tone = np.sin(2 * np.pi * frequency * np.arange(int(seconds * rate)) / rate) + 300
    filtered = filter_bank(tone[None].astype(np.float32), rate, ((8, 30),), 80)[0, 0]
    assert abs(len(filtered) - seconds * 80) <= 1
    expected = butterworth_gain(np.array(frequency), (8, 30)) * np.sin(
        2 * np.pi * frequency * np.arange(len(filtered)) / 80
    )
    np.testing.assert_allclose(filtered[240:-240], expected[240:-240], atol=0.01)


@settings(max_examples=40)
@given(
    rate=st.sampled_from([64, 100, 128, 160, 250, 499.5, 2048]),
    frequency=st.floats(5, 30),
    seconds=st.floats(12, 20),
    new_rate=st.sampled_from([16, 24, 25, 128]),
)
def test_an_analytic_tone_is_its_cosine_and_sine_at_each_instant(rate, frequency, seconds, new_rate):
    tone = np.cos(2 * np.pi * frequency * np.arange(int(seconds * rate)) / rate) + 300
    bands = (8, 30), (18, 26)
    filtered = filter_bank(tone[None].astype(np.float32), rate, bands, new_rate, analytic=True)[:, 0]
    assert abs(filtered.shape[1] - seconds * new_rate) <= 2
    turning = np.exp(2j * np.pi * frequency * np.arange(filtered.shape[1] // 2) / (new_rate / 2))
    expected = [butterworth_gain(np.array(frequency), band) * turning for band in bands]
    inside = slice(3 * new_rate // 2, -3 * new_rate // 2)
    np.testing.assert_allclose(
        filtered.view(np.complex64)[:, inside], np.array(expected)[:, inside], atol=0.01
    )


def test_analytic_rhythms_are_scipys_hilbert_transform_and_slow_waves_stay_plain():
    signals, bands = noise(2, 240 * 40), ((0.5, 8), (10, 14), (14, 20), (24, 30))
    slow, *rhythms = filter_bank(signals, 240, bands, 24, analytic=True)
    expected = signal.hilbert(filter_bank(signals, 240, bands, 240)[1:3])[..., ::20]
    found = np.array(rhythms[:2]).view(np.complex64)
    np.testing.assert_allclose(found[..., 36:-36], expected[..., 36:-36], atol=0.01 * expected.std())
    np.testing.assert_allclose(slow, filter_bank(signals, 240, bands[:1], 24)[0], atol=1e-5)


@pytest.mark.parametrize("mains", [50, 60])
def test_hum_does_not_wrap_round_into_an_analytic_band(mains):
    hum = 1000 * np.sin(2 * np.pi * mains * np.arange(5000, dtype=np.float64) / 250)
    filtered = filter_bank(hum[None].astype(np.float32), 250, ((8, 30),), 24, analytic=True)
    assert np.abs(filtered[..., 72:-72]).max() < 0.05


@pytest.mark.parametrize(("new_rate", "analytic"), [(64, False), (24, True)])
def test_blocks_leave_no_seam(monkeypatch, new_rate, analytic):
    signals, bands = noise(2, 250 * 60), ((8, 11), (8, 30))
    whole = filter_bank(signals, 250, bands, new_rate, analytic=analytic)
    monkeypatch.setattr(filters, "BLOCK_SECONDS", 7)
    in_blocks = filter_bank(signals, 250, bands, new_rate, analytic=analytic)
    np.testing.assert_allclose(in_blocks, whole, atol=2e-3 * whole.std())


def test_whitening_is_pyriemanns_inverse_root():
    mixed = (np.eye(5, dtype=np.float32) + 0.2 * noise(5, 5, seed=1)) @ noise(5, 8000)
    np.testing.assert_allclose(whitening([mixed[None]], 80)[0], invsqrtm(np.cov(mixed)), atol=0.01)


@pytest.mark.parametrize("gain", [0, 100])
def test_a_dropout_or_an_artefact_hardly_moves_the_whitening(gain):
    clean = noise(1, 5, 8000)
    spoiled = clean.copy()
    spoiled[..., 800:1200] *= gain
    np.testing.assert_allclose(whitening([spoiled], 80), whitening([clean], 80), atol=0.04)


def test_a_beamformer_finds_the_source_beneath_an_electrode_better_than_the_electrode_does():
    places, sources = positions(MOTOR), noise(4, 8000)
    centres = positions(["C3", "C4", "Pz", "Fz"])
    fields = np.exp(6 * (places @ centres.T - 1)) * [1, 1, 4, 4]
    scalp = (fields @ sources + 0.1 * noise(21, 8000, seed=1)).astype(np.float32)
    found = beamformers([scalp[None]], 80, [(8, 30)], tuple(MOTOR), average=False)[0] @ scalp
    at = MOTOR.index("C3")
    assert np.corrcoef(found[at], sources[0])[0, 1] > 0.95 > np.corrcoef(scalp[at], sources[0])[0, 1]
    np.testing.assert_allclose(found.var(axis=1), 1, atol=0.1)


@pytest.mark.parametrize("gain", [1e-2, 1e3])
def test_beamformed_sources_do_not_depend_on_the_amplifiers_gain(gain):
    signals = noise(2, 21, 2400)
    outputs = [
        beamformers([x], 80, [(0.1, 4), (8, 30)], tuple(MOTOR), average=True) @ x
        for x in (signals, gain * signals)
    ]
    np.testing.assert_allclose(*outputs, atol=1e-3)


def test_a_channel_with_no_known_place_leaves_the_others_their_fields():
    signals = noise(1, 22, 8000)
    with_it = beamformers([signals], 80, [(8, 30)], (*MOTOR, "chin"), average=False)[0]
    without = beamformers([signals[:, :21]], 80, [(8, 30)], tuple(MOTOR), average=False)[0]
    np.testing.assert_allclose(with_it[:21, :21], without, atol=0.02)
