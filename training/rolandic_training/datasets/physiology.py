"""The simulator's head: sources of EEG, and their fields on a flattened scalp.

Places are (right, front) in steps of the 10-10 grid, with Cz at the origin. Signals are in µV.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rolandic.recordings.channels.positions import positions
from rolandic.recordings.recording import Event

Array = NDArray[np.float64]

RATE = 160
ELECTRODES = (
    *("Fp1", "Fpz", "Fp2", "AF7", "AF8", "F7", "F8"),
    *(row + column for row in ("FC", "C", "CP") for column in "531z246"),
    *("P3", "P4", "O1", "O2"),
)
GRID_STEP = np.radians(18)

# The left and right hand areas, the foot area on the midline, and the two face areas.
MOTOR_AREAS = np.array([(-2.0, -0.2), (2.0, -0.2), (0.0, 0.0), (-3.4, 0.3), (3.4, 0.3)])
# How far each class suppresses each area. Below zero is the enhancement that surrounds a focus.
SUPPRESSION = {
    "left_hand": (0.25, 1.0, -0.1, 0.0, 0.0),
    "right_hand": (1.0, 0.25, -0.1, 0.0, 0.0),
    "hands": (1.0, 1.0, -0.1, 0.0, 0.0),
    "feet": (-0.15, -0.15, 1.0, 0.0, 0.0),
    "tongue": (-0.15, -0.15, -0.15, 1.0, 1.0),
}
# Where each class's target stands on the screen: (right, up).
TARGETS = {"left_hand": (-1, 0), "right_hand": (1, 0), "hands": (0, 1), "feet": (0, -1), "tongue": (0, 0)}

BACKGROUND_SOURCES = 48
REACTION_SECONDS = 0.3


@dataclass(frozen=True)
class Head:
    """What stays the same over one subject's runs."""

    mu: float  # Hz
    beta: float
    alpha: float
    gain: float
    skill: float  # scales the depth of suppression
    motor_areas: Array  # (areas, 2)
    background: Array  # (sources, 2)

    @classmethod
    def draw(cls, rng: Generator) -> Self:
        return cls(
            mu=rng.uniform(9.5, 12.5),
            beta=rng.uniform(18, 24),
            alpha=rng.uniform(8.5, 11),
            gain=rng.uniform(0.8, 1.25),
            skill=rng.uniform(0.7, 1.3),
            motor_areas=MOTOR_AREAS + rng.normal(0, 0.2, MOTOR_AREAS.shape),
            background=rng.uniform(-4, 4, (BACKGROUND_SOURCES, 2)),
        )


def place_cap(rng: Generator) -> Array:
    """Electrode places and gains for one session, (channels, 3): no cap sits the same way twice."""
    right, front, up = positions(ELECTRODES).T
    steps, bearing = np.arccos(up) / GRID_STEP, np.arctan2(right, front)
    places = np.column_stack([steps * np.sin(bearing), steps * np.cos(bearing)]) + rng.normal(0, 0.08, 2)
    return np.column_stack([places, rng.normal(1, 0.02, len(places))])


def record(
    head: Head, cap: Array, cues: Sequence[Event], seconds: int, effect: float, gaze: float, rng: Generator
) -> Array:
    """One run, (channels, samples)."""
    places, gains, samples = cap[:, :2], cap[:, 2:], seconds * RATE
    brain = _background(head, places, samples, rng) + _motor(head, places, cues, samples, effect, rng)
    eyes = _eyes(places, cues, samples, gaze, rng)
    return gains * (head.gain * brain + eyes) + rng.normal(0, 1.2, brain.shape)


def _background(head: Head, places: Array, samples: int, rng: Generator) -> Array:
    pink = _noise(np.maximum(_frequencies(samples), 0.5) ** -0.65, BACKGROUND_SOURCES, samples, rng)
    fields = _fields(places, head.background, 1.5)
    fields /= np.linalg.norm(fields, axis=1, keepdims=True)
    occipital = _fields(places, np.array([(-1.0, -3.4), (1.0, -3.4)]), 1.8)
    return 18 * fields @ pink + 10 * occipital @ _rhythm(head.alpha, 0.7, 2, samples, rng)


def _motor(
    head: Head, places: Array, cues: Sequence[Event], samples: int, effect: float, rng: Generator
) -> Array:
    areas = len(head.motor_areas)
    amplitude = np.ones((areas, samples))
    for cue in cues:
        depth = min(effect * head.skill * rng.uniform(0.6, 1.4), 0.95)
        course = _plateau(cue.onset + REACTION_SECONDS, cue.duration, 0.5, samples)
        amplitude -= depth * np.outer(SUPPRESSION[cue.text], course)
    rhythms = 8 * _rhythm(head.mu, 0.9, areas, samples, rng) + 5 * _rhythm(
        head.beta, 2.5, areas, samples, rng
    )
    return _fields(places, head.motor_areas, 1.1) @ (amplitude * rhythms)


def _eyes(places: Array, cues: Sequence[Event], samples: int, gaze: float, rng: Generator) -> Array:
    seconds = samples / RATE
    direction = np.zeros((2, samples))  # (right, up), in µV beside the eye
    for onset in rng.uniform(0, seconds, rng.poisson(seconds / 3)):
        direction += np.outer(rng.normal(0, (20, 12)), _plateau(onset, rng.uniform(0.3, 2), 0.05, samples))
    for cue in cues:
        glance = _plateau(cue.onset + REACTION_SECONDS, rng.uniform(0.5, 1) * cue.duration, 0.05, samples)
        direction += 40 * gaze * np.outer(TARGETS[cue.text], glance)
    for onset in rng.uniform(0, seconds, rng.poisson(seconds / 5)):
        direction[1] += rng.uniform(100, 200) * _plateau(onset, 0.15, 0.15, samples)
    # The cornea is positive: a glance raises the side that it turns to, and a blink raises the forehead.
    left, right = _fields(places, np.array([(-3.2, 3.2), (3.2, 3.2)]), 1.5).T
    forehead = _fields(places, np.array([(-1.2, 4.6), (1.2, 4.6)]), 1.7).sum(axis=1) / 1.3
    return np.asarray(np.column_stack([right - left, forehead]) @ direction)


def _fields(places: Array, sources: Array, spread: float) -> Array:
    """(channels, sources): 1 above a source, falling with the cube of distance as a radial dipole's does."""
    squared = ((places[:, None] - sources[None]) ** 2).sum(axis=-1)
    return np.asarray((1 + squared / (2 * spread**2)) ** -1.5)


def _rhythm(peak: float, width: float, count: int, samples: int, rng: Generator) -> Array:
    """Narrow-band sources that wax and wane over seconds, (count, samples)."""
    frequencies = _frequencies(samples)
    carrier = _noise(np.exp(-(((frequencies - peak) / width) ** 2) / 2), count, samples, rng)
    return carrier * np.exp(0.2 * _noise(np.exp(-((frequencies / 0.2) ** 2) / 2), count, samples, rng))


def _noise(spectrum: Array, count: int, samples: int, rng: Generator) -> Array:
    """Gaussian noise of unit variance with this amplitude spectrum, (count, samples)."""
    coefficients = rng.standard_normal((count, 2 * len(spectrum))).view(np.complex128) * spectrum
    coefficients[:, 0] = 0
    noise = np.fft.irfft(coefficients, samples)
    return np.asarray(noise / noise.std(axis=1, keepdims=True))


def _frequencies(samples: int) -> Array:
    return np.asarray(np.fft.rfftfreq(samples, 1 / RATE), dtype=np.float64)


def _plateau(onset: float, duration: float, ramp: float, samples: int) -> Array:
    """Rises from 0 to 1 over `ramp` seconds from `onset`, and falls likewise `duration` later."""
    corners = [onset, onset + ramp, onset + duration, onset + duration + ramp]
    height = np.interp(np.arange(samples) / RATE, corners, [0, 1, 1, 0])
    return np.asarray(height * height * (3 - 2 * height))
