"""What `Decoder.stream` gives: chunks and cues in, answers out."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, MutableSequence, Sequence
from dataclasses import replace
from typing import NoReturn, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rolandic.errors import RolandicError
from rolandic.live.cutter import Cut, Cutter, Outcome
from rolandic.options import ReadOptions, ScoringOptions
from rolandic.recipe import Recipe
from rolandic.recordings.channels.signals import identify
from rolandic.recordings.channels.units import microvolts_in
from rolandic.recordings.cues.classes import Cue
from rolandic.recordings.recording import Recording, Signal
from rolandic.remedies import option
from rolandic.results import Quality, SkippedTrial, Trial

_MOST_SKIPPED = 10_000
_RATES = (1, 100_000)  # Hz


class Score(Protocol):
    def __call__(self, cuts: Iterable[Cut], options: ScoringOptions) -> list[Trial]: ...


def sliding_step(options: ScoringOptions) -> float | None:
    """The seconds between windows, or None where trials are cut at cues."""
    if options.mode == "detect":
        message = (
            "The mode detect finds imagery by the signal after it, so it cannot be causal. "
            f"Use {option('mode', 'sliding')}."
        )
        raise RolandicError("invalid_setting", message)
    return options.step if options.mode == "sliding" else None


class Stream:
    """Times are seconds from the first sample, gaps included. One thread at a time may use it."""

    def __init__(
        self,
        recipe: Recipe,
        score: Score,
        channels: Sequence[str | Signal],
        rate: float,
        options: ScoringOptions,
    ) -> None:
        self._header, self.options, self._score = _header(channels, rate, options), options, score
        self._cutter = Cutter(recipe, self._header, sliding_step(options))
        self._at_cues = options.model_copy(update={"mode": "cues"})
        units = (self.signals[index].unit for index in self._cutter.electrodes.indices)
        self._to_microvolts = np.array([[microvolts_in(unit) or 1] for unit in units], np.float32)
        self.skipped: deque[SkippedTrial] = deque(maxlen=_MOST_SKIPPED)  # the latest, each with its reason
        self.quality: Quality | None = None  # in the latest answer

    @property
    def signals(self) -> tuple[Signal, ...]:
        """The channels, with the standard names that they were given."""
        return self._header.signals

    @property
    def seconds(self) -> float:
        """The time of the next sample."""
        return self._cutter.seconds

    @property
    def warnings(self) -> list[str]:
        """What has been repaired or assumed so far."""
        return list(self._cutter.findings.warnings())

    @property
    def electrodes(self) -> dict[str, tuple[float, str]]:
        """For each that the model reads, in the latest trial: its deviation in µV, and a word for its state."""
        if not (health := self._cutter.health):
            return {}
        faults = {"flat": ~health.alive, "noisy": health.noisy, "clipped": health.clipped}
        states = np.select(list(faults.values()), list(faults), "good").tolist()
        own = self._cutter.electrodes
        return {
            name: (float(health.deviation[row]), "reference" if name == health.reference else states[row])
            for row, name in enumerate(own.names)
            if own.present[row]
        }

    def push(self, chunk: ArrayLike) -> list[Trial]:
        """Take in (channels, samples), and give the trials or windows that have ended. NaN is a lost sample."""
        with np.errstate(over="ignore"):  # what is too large for a float32 counts as lost
            samples = self._checked(chunk)[self._cutter.electrodes.indices] * self._to_microvolts
        return self._score(self._cuts(self._cutter.feed(samples), self.skipped), options=self.options)

    def cue(self, onset: float, label: str | None = None) -> None:
        """Ask for the trial that is cued at `onset`. `label` is its true class, if that is known."""
        if self.options.mode != "cues":
            _refuse(f"A stream of sliding windows takes no cues. Open it with {option('mode', 'cues')}.")
        if not math.isfinite(onset):
            _refuse(f"A cue's onset must be a number of seconds, and not {onset}.")
        self._cutter.cue(Cue(float(onset), 0.0, label))

    def beside_windows(self, cues: Iterable[Cue]) -> list[Trial | SkippedTrial]:
        """For a stream of windows, after each push: takes new cues, and gives the cues' trials that have ended."""
        for cue in cues:
            self._cutter.cue(cue)
        skipped: list[SkippedTrial] = []
        trials = self._score(self._cuts(self._cutter.trials_ended(), skipped), options=self._at_cues)
        return [*trials, *skipped]

    def gap(self, seconds: float) -> None:
        """So many seconds of samples will never come. No trial spans them, and the alignment is kept."""
        if not 0 <= seconds < math.inf:
            _refuse(f"A gap must last a number of seconds, and not {seconds}.")
        if seconds:
            self._cutter.resume(self.seconds + seconds)

    def _cuts(self, outcomes: Iterable[Outcome], skipped: MutableSequence[SkippedTrial]) -> Iterator[Cut]:
        for outcome in outcomes:
            if isinstance(outcome, Cut):
                self.quality = outcome.quality
                yield outcome
            else:
                skipped.append(outcome)

    def _checked(self, chunk: ArrayLike) -> NDArray[np.float32]:
        wanted = f"A chunk must hold numbers in the shape ({len(self.signals)} channels, samples)"
        try:
            samples = np.asarray(chunk, np.float32)
        except (TypeError, ValueError):
            _refuse(f"{wanted}.")
        if samples.shape == (len(self.signals),):
            return samples[:, None]
        if not samples.size:
            return samples.reshape(len(self.signals), 0)
        if samples.ndim != 2 or len(samples) != len(self.signals):
            turned = " Transpose it." if samples.shape[1:] == (len(self.signals),) else ""
            _refuse(f"{wanted}, and this one has the shape {samples.shape}.{turned}")
        return samples


def _header(channels: Sequence[str | Signal], rate: float, options: ReadOptions) -> Recording:
    """A recording with no samples, whose signals are named as a file's would be."""
    if isinstance(channels, str) or not all(isinstance(one, str | Signal) for one in channels):
        _refuse("A stream's channels are a list of labels, such as ['C3', 'Cz', 'C4'].")
    if not _RATES[0] <= rate <= _RATES[1]:
        _refuse(f"A stream's rate is in Hz, from {_RATES[0]} to {_RATES[1]}, and cannot be {rate}.")
    if options.unit and microvolts_in(options.unit) is None:
        _refuse(f"{options.unit} is no unit of voltage. Give one such as {option('unit', 'uV')}.")
    signals = [Signal(one, None, "eeg", rate, "") if isinstance(one, str) else one for one in channels]
    if options.unit:
        signals = [one if microvolts_in(one.unit) else replace(one, unit=options.unit) for one in signals]
    named = identify(signals, options)
    return Recording(
        "The stream", None, "stream", named, (), (), (), lambda rows: np.empty((len(rows), 0), "f4")
    )


def _refuse(message: str) -> NoReturn:
    raise RolandicError("invalid_input", message)
