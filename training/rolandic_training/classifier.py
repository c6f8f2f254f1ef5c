"""Any of Rolandic's models as a scikit-learn classifier of MNE `Epochs`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

import mne
import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from rolandic.errors import RolandicError
from rolandic.recordings.channels.montage import eeg_channels
from rolandic.recordings.cues.classes import Cue
from rolandic.recordings.reader import read_raw
from rolandic.recordings.recording import Event, Recording, Segment
from rolandic_training.datasets.dataset import Dataset
from rolandic_training.experiment import Experiment
from rolandic_training.params.settings import with_overrides
from rolandic_training.trials import Run, cut_runs

_GAP = 120.0  # seconds put between epochs, so that a trial never reaches into its neighbour


class RolandicClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """`model` is an entry of params.yaml, and `settings` changes its dotted keys. Time 0 is the cue.

    Epochs do not say whose they are, so all are taken as one person's, and those given to `predict` are aligned
    as those given to `fit` were. For unseen subjects, `rolandic evaluate` aligns each recording and scores higher.
    """

    def __init__(
        self, model: str = "ensemble", view: str = "motor", settings: Mapping[str, Any] | None = None
    ) -> None:
        self.model = model
        self.view = view
        self.settings = settings

    def fit(self, X: mne.BaseEpochs, y: ArrayLike) -> Self:  # noqa: N803
        parts = _parts(X)
        recording, onsets = _as_recording(parts)
        self.classes_, labels = np.unique(y, return_inverse=True)
        if len(labels) != len(onsets) or len(self.classes_) < 2:
            raise RolandicError("invalid_task", "Give one label for each epoch, of two or more classes.")
        names = tuple(map(str, self.classes_))
        events = tuple(Event(onset, 0.0, names[label]) for onset, label in zip(onsets, labels, strict=True))
        channels, rate = tuple(eeg_channels(recording)), parts[0].info["sfreq"]
        dataset = Dataset(
            root=Path(), classes=names, entries=(), channels=channels, rate=rate, simulated=False
        )
        given = {"view": self.view, "imagery_seconds": float(parts[0].tmax), **(self.settings or {})}
        experiment = Experiment(with_overrides(given), self.model, dataset)
        self.recipe_ = experiment.recipe
        self.aligned_ = replace(self.recipe_.apply(recording), stretches=())  # its filters and electrodes
        self._cut(recording, onsets)  # names the cause where the epochs are too short
        run = Run(replace(recording, events=events), "epochs", "")
        with TemporaryDirectory() as scratch:
            trials = cut_runs([run], self.recipe_, names, {name: name for name in names}, Path(scratch))
            self.estimator_ = experiment.fit(trials)
        return self

    def predict_proba(self, X: mne.BaseEpochs) -> NDArray[np.float32]:  # noqa: N803
        check_is_fitted(self, "estimator_")
        return self.estimator_.estimate(self._cut(*_as_recording(_parts(X))))

    def predict(self, X: mne.BaseEpochs) -> NDArray[Any]:  # noqa: N803
        best = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[best])

    def _cut(self, recording: Recording, onsets: Sequence[float]) -> NDArray[np.float32]:
        continuous = self.recipe_.apply(recording, self.aligned_)
        cues, skipped = continuous.usable([Cue(onset, 0.0, None) for onset in onsets])
        if skipped:
            start, stop = self.recipe_.window
            message = (
                f"{self.model} needs signal from {start:g} to {stop:g} s in every epoch. Cut longer ones."
            )
            raise RolandicError("no_trials", message)
        return continuous.cut(cues)


def _parts(epochs: object) -> list[mne.BaseEpochs]:
    """scikit-learn's cross-validation hands over a list of single epochs."""
    parts = epochs if isinstance(epochs, list) else [epochs]
    if not parts or not all(isinstance(part, mne.BaseEpochs) for part in parts):
        message = (
            "Give MNE Epochs, which carry the channels' names and the rate. In MOABB: return_epochs=True."
        )
        raise RolandicError("invalid_input", message)
    return parts


def _as_recording(parts: Sequence[mne.BaseEpochs]) -> tuple[Recording, list[float]]:
    """One segment for each epoch, and the times of the cues."""
    signals, first = np.concatenate([part.get_data() for part in parts]), parts[0]
    seconds = signals.shape[-1] / first.info["sfreq"]
    segments = tuple(Segment(number * (seconds + _GAP), seconds) for number in range(len(signals)))
    recording = read_raw(mne.io.RawArray(np.hstack(list(signals)), first.info, verbose="error"))
    return replace(recording, segments=segments), [segment.start - first.tmin for segment in segments]
