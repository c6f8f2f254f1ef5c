"""Small recordings, each with a signal of its own."""

import itertools

import edfio
import numpy as np

from rolandic_training.datasets.dataset import Selection
from rolandic_training.datasets.ingest import open_dataset

LEFT_RIGHT = ("left_hand", "right_hand")
_seeds = itertools.count()


def eeg(channels=3, seconds=40, rate=128, seed=None):
    rng = np.random.default_rng(next(_seeds) if seed is None else [seed, 1])
    return rng.normal(0, 1, (channels, seconds * rate)).cumsum(axis=1)


def write_run(
    path, texts=LEFT_RIGHT * 2, channels=("C3", "Cz", "C4"), rate=128, samples=None, first=2, **signal
):
    """Cues come every 8 s from `first`."""
    samples = eeg(len(channels), rate=rate) if samples is None else samples
    signal = {"physical_dimension": "uV", **signal}
    signals = [
        edfio.EdfSignal(row, rate, label=name, **signal) for name, row in zip(channels, samples, strict=True)
    ]
    annotations = [edfio.EdfAnnotation(first + 8 * index, 4, text) for index, text in enumerate(texts)]
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(signals, annotations=annotations).write(path)
    return path


def opened(folder, task="left-right", **selection):
    return open_dataset(Selection(path=str(folder), **selection), task)


def filed(dataset):
    return [(entry.file, entry.subject, entry.session, entry.split) for entry in dataset.entries]


def reasons(dataset):
    return {left.file: left.reason for left in dataset.left_out}
