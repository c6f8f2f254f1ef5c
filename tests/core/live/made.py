"""Signals, recipes and decoders for the tests of causal scoring. None needs torch."""

from functools import cache
from pathlib import Path

import numpy as np

from rolandic.bundle import read_manifest
from rolandic.decoder import Decoder
from rolandic.live.causal import CausalRun
from rolandic.options import ReadOptions
from rolandic.recipe import Recipe
from rolandic.recordings.channels.positions import positions
from rolandic.recordings.channels.signals import identify
from rolandic.recordings.cues.classes import Cue
from rolandic.recordings.recording import Recording, Segment, Signal
from tests.core.recordings.writers import MOTOR

RATE = 160
_RHYTHMS = {"rate": 64, "bands": ((8, 13), (13, 30)), "window": (0.5, 3.5)}
RECIPES = {
    name: Recipe(channels=tuple(MOTOR), **settings)
    for name, settings in {
        "none": {},
        "whiten": {"alignment": "whiten", "reference": "average"},
        "beamform": _RHYTHMS | {"alignment": "beamform", "reference": "average"},
        "sources": _RHYTHMS | {"alignment": "sources"},
        "analytic": _RHYTHMS | {"alignment": "sources", "rate": 24, "analytic": True},
        "wavelets": {"rate": 64, "wavelet": "db4", "bands": ((16, 32),), "alignment": "whiten"},
        "standardised": _RHYTHMS | {"standardisation_seconds": 4},
        "baseline": {"bands": ((1, 40),), "window": (0, 3.5), "baseline_seconds": 0.2},
    }.items()
}


@cache
def _eeg(seconds, rate):
    rng, length = np.random.default_rng(3), round(seconds * rate)
    sources = positions(["Fz", "C3", "C4", "Cz", "Pz", "T7", "T8", "F3", "P4"])
    waves = np.array([np.convolve(rng.normal(size=length), np.hanning(rate // 26), "same") for _ in sources])
    field = 12 * np.exp(2 * (positions(MOTOR) @ sources.T - 1)) @ waves
    return (field + rng.normal(size=field.shape)).astype(np.float32)


def eeg(seconds=24, rate=RATE):
    """(21 motor channels, samples) in µV, smooth over the scalp."""
    return _eeg(seconds, rate).copy()


def recording(samples, rate=RATE, unit="uV", labels=MOTOR, segments=None):
    signals = identify([Signal(label, None, "eeg", rate, unit) for label in labels], ReadOptions())
    segments = segments or (Segment(0.0, samples.shape[1] / rate),)
    return Recording("made", None, "EDF", signals, (), segments, (), lambda rows: samples[list(rows)].copy())


def cues(*onsets):
    return [Cue(float(onset), 0.0, None) for onset in onsets]


def causal(name, samples, *onsets, **described):
    return list(CausalRun(RECIPES[name], recording(samples, **described), cues(*onsets)))


def decoder(name="sources"):
    """Its answer is the balance of power between C3 and C4, so that any change of the signal shows in it."""

    def estimate(trials):
        power = np.square(trials[:, 0, [MOTOR.index("C3"), MOTOR.index("C4")]]).mean(axis=-1)
        return power / power.sum(axis=1, keepdims=True)

    return Decoder(_manifest().model_copy(update={"recipe": RECIPES[name], "recordings": ()}), estimate)


@cache
def _manifest():
    return read_manifest(Path("builtin:left-right"))


def left(trials):
    return np.array([trial.probabilities["left_hand"] for trial in trials])
