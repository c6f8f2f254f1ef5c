"""A recording is told by its signal, in any form, and no other recording is taken for it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, resample_poly, sosfilt

from rolandic.options import ReadOptions
from rolandic.recordings.fingerprint import Fingerprints, fingerprint, repeats
from rolandic.recordings.reader import read_recording
from rolandic.recordings.recording import Recording, Segment, Signal

RATE = 160
NAMES = ("FC5", "FC6", "C3", "Cz", "C4", "O1")
ONSETS = np.arange(4.2, 116, 8.3)


def noise(seed, seconds=120, band=(1, 30)):
    white = np.random.default_rng(seed).normal(0, 30, (len(NAMES), seconds * RATE))
    return sosfilt(butter(2, band, "band", fs=RATE, output="sos"), white)


def recording(samples, names=NAMES, rate=RATE):
    signals = tuple(Signal(name, name, "eeg", rate, "uV") for name in names)
    segments = (Segment(0, samples.shape[1] / rate),)
    return Recording("a", None, "EDF", signals, (), segments, (), lambda rows: samples[rows].astype("f4"))


def epochs(samples, start=0.0, stop=4.0):
    cuts = [samples[:, round((at + start) * RATE) : round((at + stop) * RATE)] for at in ONSETS]
    segments = tuple(Segment(at + start, stop - start) for at in ONSETS)
    return replace(recording(np.hstack(cuts)), segments=segments)


SAMPLES = noise(0)
FIRST_FORMAT = (
    "0b7880781c0221052b47c3da34f55bb93bbc9a0c53b0fd1e6c8cea807443ed1d778d65b87d7543027f0aa39b9cbfa8de"
    "a9b82839b468b8b7bb9a93e2d394f5fbd746c48ce4bcc385e6945b27ec88c14aeecc9239f13a02f7f84dbf11fd444e66"
)
COPIES = {
    "the same": lambda: recording(SAMPLES),
    "in volts": lambda: recording(SAMPLES * 1e-6),
    "coarser, with an offset": lambda: recording(np.round(SAMPLES) + 5000),
    "at 250 Hz": lambda: recording(resample_poly(SAMPLES, 25, 16, axis=1), rate=250),
    "at 100 Hz": lambda: recording(resample_poly(SAMPLES, 5, 8, axis=1), rate=100),
    "cropped": lambda: recording(SAMPLES[:, 5337:12_000]),
    "after another run": lambda: recording(np.hstack([noise(1)[:, 77:], SAMPLES])),
    "on another reference": lambda: recording(SAMPLES - SAMPLES.mean(axis=0)),
    "without C3": lambda: recording(SAMPLES[3:], NAMES[3:]),
    "without the central row": lambda: recording(SAMPLES[:2], NAMES[:2]),
    "in another order": lambda: recording(SAMPLES[::-1], NAMES[::-1]),
    "with a gap": lambda: recording(np.where(np.arange(SAMPLES.shape[1]) // 800 == 5, np.nan, SAMPLES)),
    "as epochs": lambda: epochs(SAMPLES),
}


@pytest.fixture(scope="module")
def known():
    return Fingerprints([fingerprint(recording(noise(seed)), ONSETS) for seed in (7, 0, 8)])


@pytest.mark.parametrize("copy", COPIES)
def test_a_copy_is_found(known, copy):
    assert known.found_in(COPIES[copy]()) == {1}


def test_epochs_are_found_in_the_run_that_they_were_cut_from():
    assert Fingerprints([fingerprint(epochs(SAMPLES, -1), ONSETS)]).found_in(recording(SAMPLES)) == {0}


@pytest.mark.parametrize("band", [(1, 30), (0.1, 2), (8, 30), (11, 13), (4, 5)])
def test_half_an_hour_of_other_signal_is_not_taken_for_any(band):
    onsets = np.arange(2, 1190, 5)
    known = Fingerprints([fingerprint(recording(noise(seed, 1200, band)), onsets) for seed in (1, 2)])
    assert not known.found_in(recording(noise(3, 1800, band)))


def cue_artefact():
    shape, samples = np.cumsum(np.random.default_rng(9).normal(0, 500, 4 * RATE)), np.zeros(120 * RATE)
    for onset in ONSETS:
        samples[round(onset * RATE) :][: len(shape)] = shape
    return samples


@pytest.mark.parametrize("strength", [0.01, 0.03, 0.1, 1])
@pytest.mark.parametrize("shared", [2000 * np.sin(np.arange(120 * RATE) * 0.17), cue_artefact()])
def test_interference_that_two_recordings_share_does_not_make_them_one(shared, strength):
    first, second = (recording(noise(seed) + strength * shared) for seed in (1, 2))
    assert not Fingerprints([fingerprint(first, ONSETS)]).found_in(second)
    assert not repeats([fingerprint(one, ONSETS) for one in (first, second)])


@pytest.mark.parametrize("samples", [0 * SAMPLES + 3.3, SAMPLES[:, :100], SAMPLES[:, :0], np.nan * SAMPLES])
def test_a_recording_with_no_signal_to_tell_it_by_matches_nothing(known, samples):
    empty = recording(samples)
    assert not known.found_in(empty)
    assert not Fingerprints([fingerprint(empty, ONSETS), "2:not base64", "0a1b"]).found_in(empty)


def test_each_real_run_is_told_from_all_the_others(shared):
    paths = sorted([*shared.glob("eegmmidb*/S00[1-4]/*.edf"), *shared.glob("iv-2b/B0[12]*.edf")])
    runs = [read_recording(path, ReadOptions()) for path in paths]
    known = Fingerprints([fingerprint(run, [event.onset for event in run.events]) for run in runs])
    assert [known.found_in(run) for run in runs] == [{n} for n in range(len(runs))]


def test_the_first_format_is_still_recognised():
    """As the first release wrote it for SAMPLES."""
    known = Fingerprints([FIRST_FORMAT])
    for copy in ("the same", "in volts", "at 250 Hz", "on another reference", "without C3"):
        assert known.found_in(COPIES[copy]()) == {0}, copy
    assert not known.found_in(recording(noise(1)))
