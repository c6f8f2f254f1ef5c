"""The script that users write today: MNE, then a pyRiemann tangent-space classifier."""

from collections.abc import Sequence
from pathlib import Path

import mne
import numpy as np
from numpy.typing import NDArray
from pyriemann.estimation import Covariances
from pyriemann.geometry.base import invsqrtm
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

MOTOR = [f"{row}{column}".ljust(4, ".") for row in ("Fc", "C", "Cp") for column in "531z246"]
CUES = {"T1": 0, "T2": 1}


class Script:
    """It decodes only the channels that it picks, and whitens as `tangent` does, so that the answers compare."""

    def __init__(self, files: Sequence[Path]) -> None:
        mne.set_log_level("error")
        trials, labels = map(np.concatenate, zip(*map(_trials, files), strict=True))
        steps = Covariances(), TangentSpace(), LogisticRegression(C=0.01)
        self._model = make_pipeline(*steps).fit(trials, labels)

    def predict(self, file: Path) -> NDArray[np.float64]:
        """Each trial's probability of the right hand."""
        return self._model.predict_proba(_trials(file)[0])[:, 1]


def _trials(file: Path) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    raw = mne.io.read_raw_edf(file).pick(MOTOR).load_data().filter(8, 30, method="iir")
    events, _ = mne.events_from_annotations(raw, CUES)
    epochs = mne.Epochs(raw, events, tmin=0.5, tmax=3.5, baseline=None, preload=True)
    trials = epochs.get_data(copy=False)
    mean = (trials @ trials.mT).mean(axis=0) / trials.shape[-1]
    return invsqrtm(mean) @ trials, epochs.events[:, 2]
