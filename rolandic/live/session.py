"""One person at one amplifier: stamped samples and markers in, answers out. It knows nothing of the network."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from rolandic.live.cueing import Cueing
from rolandic.live.recorder import Recorder
from rolandic.live.smoothing import Smoother
from rolandic.live.stream import Stream
from rolandic.live.timeline import DOUBTFUL_SECONDS, FOREIGN_SECONDS, Timeline
from rolandic.options import ScoringOptions
from rolandic.recordings.cues.classes import Cue
from rolandic.recordings.files.names import listed
from rolandic.remedies import option
from rolandic.results import SkippedTrial, Trial
from rolandic.tally import Tally

_MARKERS_WAIT = 2.0  # seconds of signal, by which the samples' pace is known
_MARKERS_WITHOUT_CUE = 6
_RATE_TOLERANCE = 0.05  # less moves no rhythm out of its band
_MOST_WAITING, _MOST_SAID = 1000, 200


@dataclass(frozen=True)
class Answer:
    kind: Literal["trial", "window"]  # at a cue; or at a step, and smoothed
    outcome: Trial | SkippedTrial

    @property
    def label(self) -> str | None:
        return self.outcome.label if isinstance(self.outcome, Trial) else None


Report = Answer | str  # text is a notice


class Session:
    """It answers at every step, and at every cue. `open_stream` gives a stream of the amplifier's channels."""

    def __init__(
        self,
        open_stream: Callable[[ScoringOptions], Stream],
        classes: Sequence[str],
        options: ScoringOptions,
        smoother: Smoother,
        record: Path | None = None,
    ) -> None:
        self.stream = open_stream(options.model_copy(update={"mode": "sliding"}))
        self.classes, self.tally = classes, Tally()
        self._smoother, self._cueing = smoother, Cueing(classes, self.stream.options)
        self._timeline = Timeline(self.stream.signals[0].rate)
        self._recorder = Recorder(record, self.stream.signals) if record else None
        self._waiting: list[tuple[str, float, float]] = []  # markers that the samples have not reached
        self._uncued: list[str] | None = []  # the markers so far, until one is a cue
        self._said: set[str] = set()
        self._reports: list[Report] = []
        self._checked = 0.0  # when the stream's warnings were last read

    @property
    def seconds(self) -> float:
        return self.stream.seconds

    def marker(self, text: str, stamp: float, arrival: float) -> None:
        self._waiting = [*self._waiting[1 - _MOST_WAITING :], (text, stamp, arrival)]

    def samples(self, samples: NDArray[np.float32], stamps: NDArray[np.float64], arrival: float) -> None:
        """(channels, samples), with their timestamps. With none, it still serves the markers that came late."""
        if not len(stamps):
            self._decode(samples, self._new_cues())
            return
        runs = self._timeline.add(stamps, arrival)
        for run in runs:
            self._record(Recorder.samples, samples[:, run.part], run.start)
            if run.gap:
                self._reports.append(f"No signal for {run.gap:.1f} s, from {run.start - run.gap:.1f} s.")
        cues = self._new_cues()
        for run in runs:
            self.stream.gap(run.gap)
            self._decode(samples[:, run.part], cues)
            cues = []

    def reports(self) -> list[Report]:
        """What has happened since the last call. Call it often: it also keeps the recording up to date."""
        self._record(Recorder.flush_if_due)
        if self.stream.seconds >= self._checked + 1:
            self._checked = self.stream.seconds
            self._check_rate()
            for warning in self.stream.warnings:
                self._say(warning, about=warning[:32])  # the figures in its rest may change
        reports, self._reports = self._reports, []
        return reports

    def close(self) -> None:
        self._record(Recorder.close)
        self._recorder = None

    def _decode(self, samples: NDArray[np.float32], cues: Sequence[Cue]) -> None:
        windows: list[Trial | SkippedTrial] = [*map(self._smoother, self.stream.push(samples))]
        windows += self.stream.skipped
        self.stream.skipped.clear()
        trials = self.stream.beside_windows(cues)
        self.tally = sum(map(_tally, trials), self.tally)
        self._reports += [Answer("window", one) for one in sorted(windows, key=attrgetter("onset"))]
        self._reports += [Answer("trial", one) for one in sorted(trials, key=attrgetter("onset"))]

    def _new_cues(self) -> list[Cue]:
        if self._timeline.seconds < _MARKERS_WAIT:
            return []
        waiting, self._waiting = self._waiting, []
        for text, stamp, arrival in waiting:
            self._check_clock(self._timeline.disagreement(stamp, arrival))
            if (onset := self._timeline.place(self._timeline.on_samples_clock(stamp, arrival))) is None:
                self._waiting.append((text, stamp, arrival))
            else:
                self._mark(text, round(onset, 6))
        for cue in (cues := self._cueing.due(self._timeline.seconds)):
            self._uncued = None
            if cue.label:  # so that the recording needs no event map
                self._record(Recorder.marker, cue.label, cue.onset)
        return cues

    def _mark(self, text: str, onset: float) -> None:
        self._cueing.add(text, onset)
        self._record(Recorder.marker, text, onset)
        # With an event map the user has already said what to wait for, and other markers may well come first.
        patience = _MARKERS_WITHOUT_CUE * (5 if self.stream.options.event_map else 1)
        if self._uncued is None:
            return
        self._uncued.append(text)
        if len(self._uncued) > patience:
            seen, self._uncued = listed(dict.fromkeys(self._uncued[:-1])), None
            example = option("event_map", {"MARKER": self.classes[0]})
            self._say(f"No marker so far is a cue ({seen}). Name those that are, as with {example}.")

    def _check_rate(self) -> None:
        nominal, true = self.stream.signals[0].rate, self._timeline.true_rate
        if true and abs(true / nominal - 1) > _RATE_TOLERANCE:
            cause = f"The stream claims {nominal:g} Hz, but {true:.0f} samples come each second"
            self._say(f"{cause}. Check its rate, and whether samples are being lost.", about="rate")

    def _check_clock(self, ahead: float) -> None:
        cause = f"Markers are stamped {abs(ahead):.1f} s {'after' if ahead > 0 else 'before'} the EEG they come with"
        if abs(ahead) > FOREIGN_SECONDS:
            self._say(f"{cause}, so they are placed by when they arrive.", about="foreign clock")
        elif abs(ahead) > DOUBTFUL_SECONDS:
            self._say(
                f"{cause}. The stamps are trusted: check that both use LSL's clock.", about="doubtful clock"
            )

    def _record(self, write: Callable[..., None], *content: object) -> None:
        """A full disk ends the recording, and not the person's feedback."""
        try:
            if self._recorder:
                write(self._recorder, *content)
        except OSError as error:
            self._recorder = None
            self._say(f"The recording has stopped ({error.strerror}). What it holds so far can be read.")

    def _say(self, notice: str, about: str | None = None) -> None:
        if (about or notice) not in self._said and len(self._said) < _MOST_SAID:
            self._said.add(about or notice)
            self._reports.append(notice)


def _tally(outcome: Trial | SkippedTrial) -> Tally:
    if isinstance(outcome, SkippedTrial):
        return Tally(skipped=1)
    if outcome.truth not in outcome.probabilities:
        return Tally(without_class=1)
    return Tally(right=int(outcome.label == outcome.truth), judged=1) if outcome.label else Tally(abstained=1)
