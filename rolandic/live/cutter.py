"""A recipe, run on samples as they come. Files and streams both go through here.

Each trial is filtered when it ends, with the seconds before it, by the same filters as a whole recording. Every
step depends only on which samples came, so neither chunks nor other cues can change an answer.
"""

import math
from bisect import insort
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic.live.electrodes import Electrodes, Health, Montage
from rolandic.live.findings import Findings
from rolandic.live.memory import BLOCK_SECONDS, Block, Memory, align
from rolandic.live.tape import Tape
from rolandic.recipe import Recipe
from rolandic.recordings.cues.classes import Cue
from rolandic.recordings.recording import Recording
from rolandic.results import Quality, SkippedTrial
from rolandic.signal.alignment import PIECE_SECONDS, Filters
from rolandic.signal.baseline import baseline_samples
from rolandic.signal.causal import held, with_forecast

LATE_SECONDS = 30.0  # a cue may come this long after its trial has ended
_EARLY_SECONDS = 0.125  # blocks end off the round times at which windows do, so their work delays no answer
_LARGEST_UV = 1e9  # or one corrupt sample could overflow the covariances
_CONTEXT_SECONDS = (3.0, 10.0)  # before a trial, for the filters to settle: the least and the most
_STANDARDISED_MEMORIES, _MOST_STANDARDISED_SECONDS = 4, 120.0


@dataclass(frozen=True)
class Cut:
    cue: Cue
    signal: NDArray[np.float32]  # (bands, channels, samples)
    quality: Quality
    warming_up: bool = False


Outcome = Cut | SkippedTrial


class Cutter:
    """Cuts a trial at each cue, or with `step`, a window every so many seconds. It reads only `header`'s signals."""

    def __init__(self, recipe: Recipe, header: Recording, step: float | None = None) -> None:
        self.electrodes = Electrodes(recipe, header)
        self.findings = Findings(
            self.electrodes.names, recipe.channels if recipe.alignment == "sources" else ()
        )
        self.health: Health | None = None  # in the latest trial
        self._recipe, self._rate, self._step = recipe, self.electrodes.rate, step
        # A span is a trial with its baseline.
        self._baseline, self._lead = baseline_samples(
            recipe.baseline_seconds or 0, recipe.window[0], recipe.rate, recipe.grain
        )
        self._span = self._lead + recipe.trial_shape[2]
        self.span_seconds = self._span / recipe.rate
        self._length = max(round(self.span_seconds * self._rate), 2)  # of a span, at the amplifier's rate
        narrowest = min(min(high - low, low or high) for low, high in recipe.bands)
        self._context = float(np.clip(math.ceil(8 / narrowest), *_CONTEXT_SECONDS))
        memory = recipe.standardisation_seconds or 0
        self._settling = min(_STANDARDISED_MEMORIES * memory, _MOST_STANDARDISED_SECONDS)
        kept = max(self.span_seconds + self._settling, BLOCK_SECONDS) + self._context + 2 + LATE_SECONDS
        self._block, self._kept = round(BLOCK_SECONDS * self._rate), math.ceil(kept * self._rate)
        self._tapes = deque([self._new_tape(0.0)])
        self._memory = Memory(LATE_SECONDS + BLOCK_SECONDS)
        self._align = lru_cache(maxsize=1)(align)  # windows share an alignment until the next block
        self._cues: list[Cue] = []
        self._windows = self._remembered = 0  # of the present tape: windows given, and samples in blocks
        self._early = round(_EARLY_SECONDS * self._rate)
        self._montage: Montage | None = None  # of the latest trial

    @property
    def seconds(self) -> float:
        """The time of the next sample, gaps included."""
        return self._tapes[-1].end

    def cue(self, cue: Cue) -> None:
        insort(self._cues, cue, key=lambda one: one.onset)

    def feed(self, samples: NDArray[np.float32]) -> Iterator[Outcome]:
        """Take in a row for each of `electrodes.indices`, in µV if its unit is known. Gives the ended trials."""
        tape, samples = self._tapes[-1], self.electrodes.arranged(samples)
        yield from self._ended()
        while samples.shape[1]:
            room = self._block - (tape.count + self._early) % self._block
            tape.append(samples[:, :room])
            samples = samples[:, room:]
            if (tape.count + self._early) % self._block == 0:
                self._remember(tape)
                self._align_ahead()
            yield from self._ended()

    def trials_ended(self) -> Iterator[Outcome]:
        """The cues' trials, which `feed` leaves to this where it gives windows."""
        tape = self._tapes[-1]
        while self._cues and tape.index(self._cues[0].onset + self._recipe.window[1]) <= tape.count:
            yield self._outcome(self._cues.pop(0))

    def resume(self, start: float) -> None:
        """After a gap: the next sample is at `start` seconds."""
        tape = self._tapes[-1]
        self._remember(tape)
        tape.close()
        self._tapes.append(self._new_tape(start))
        self._windows = self._remembered = 0
        while len(self._tapes) > 2 and self._tapes[0].end < tape.end - LATE_SECONDS:
            self._tapes.popleft()

    def finish(self) -> Iterator[Outcome]:
        """No more samples will come."""
        yield from self._ended()
        cues, self._cues = self._cues, []
        for cue in cues:
            yield SkippedTrial(onset=cue.onset, reason="the recording ends before the trial does")

    def _new_tape(self, start: float) -> Tape:
        return Tape(start, self._rate, len(self.electrodes.names), self._kept)

    def _ended(self) -> Iterator[Outcome]:
        return self._windows_ended(self._step) if self._step else self.trials_ended()

    def _windows_ended(self, step: float) -> Iterator[Outcome]:
        tape = self._tapes[-1]
        while tape.index(end := tape.start + self._windows * step + self.span_seconds) <= tape.count:
            self._windows += 1
            yield self._outcome(Cue(end - self._recipe.window[1], 0.0, None))

    def _outcome(self, cue: Cue) -> Outcome:
        try:
            return self._cut(cue)
        except RolandicError as error:
            return SkippedTrial(onset=cue.onset, reason=error.message.rstrip("."))

    def _cut(self, cue: Cue) -> Cut:
        tape, last = self._locate(cue)
        raw, length = self._read(tape, last, self.span_seconds + self._settling), self._length
        blocks = self._memory.at(tape.time(last))
        past = [block.health for block in blocks]
        self.health = health = self.electrodes.examine(tape.read(last - length, last), past)
        if (raw[:, 1:] == raw[:, :-1])[:, -length:].all(axis=0).mean() > 0.5:
            raise _obstacle("the signal is flat for most of the trial")
        self._montage = montage = self.electrodes.montage(health, past)
        filtered = self._filtered(raw, health)
        filters, warming_up = self._filters(montage, blocks, health, filtered[..., -self._span :])
        if seconds := self._recipe.standardisation_seconds:
            from rolandic.signal.standardisation import standardise  # scipy.signal is slow to import

            span = standardise(filters @ filtered, self._recipe.rate, seconds)[..., -self._span :]
            warming_up |= last / self._rate < self.span_seconds + min(seconds, self._settling)
        else:
            span = filters @ filtered[..., -self._span :]
        level = span[..., : self._baseline].mean(axis=-1, keepdims=True) if self._baseline else 0
        quality = self.electrodes.quality(health, montage)
        self.findings.add(quality, health, montage)
        return Cut(cue, span[..., self._lead :] - level, quality, warming_up)

    def _locate(self, cue: Cue) -> tuple[Tape, int]:
        """The tape that holds the cue's span, and the count of its samples up to the trial's end."""
        if cue.rejected:
            raise _obstacle("the file marks this trial as rejected")
        end = cue.onset + self._recipe.window[1]
        start = end - self.span_seconds + 0.5 / min(self._rate, self._recipe.rate)
        if start < 0:
            raise _obstacle("the trial starts before the recording")
        tape = next((tape for tape in reversed(self._tapes) if tape.start <= start), None)
        if tape and (tape.index(end) > tape.count or end > cue.until + 1.5 / self._recipe.rate):
            raise _obstacle("the trial runs into a gap in the recording")
        if not tape or end < self.seconds - LATE_SECONDS:
            raise _obstacle("the cue came too long after its trial")
        return tape, tape.index(end)

    def _read(self, tape: Tape, last: int, seconds: float) -> NDArray[np.float32]:
        """So many seconds up to sample `last`, with their context. Whole seconds resample with no remainder."""
        return held(tape.read(last - round(math.ceil(seconds + self._context) * self._rate), last))

    def _filtered(self, raw: NDArray[np.float32], health: Health) -> NDArray[np.float32]:
        """-> (bands, electrodes, samples) at the recipe's rate, ending where `raw` does."""
        scaled = np.clip((raw - raw[:, -1:]) * health.scale[:, None], -_LARGEST_UV, _LARGEST_UV)
        filtered = self._recipe.filter(with_forecast(scaled, self._rate), self._rate)
        filtered = filtered[..., : self._recipe.samples_in(raw.shape[1] / self._rate)]
        short = self._span - filtered.shape[-1]  # by a rounding, for a trial at the very start
        return np.pad(filtered, ((0, 0), (0, 0), (short, 0)), "edge") if short > 0 else filtered

    def _remember(self, tape: Tape) -> None:
        length, self._remembered = tape.count - self._remembered, tape.count
        if length < PIECE_SECONDS * self._rate:
            return
        past = [block.health for block in self._memory.at(tape.end)]
        health = self.electrodes.examine(tape.read(tape.count - length, tape.count), past)
        if not health.alive.any():
            return
        filtered = np.zeros((0, 0, 1), np.float32)
        if self._recipe.alignment != "none":
            filtered = self._filtered(self._read(tape, tape.count, BLOCK_SECONDS), health)
            filtered = filtered[..., -self._recipe.samples_in(length / self._rate) :]
        self._memory.add(Block.of(tape.end, health, filtered, self._recipe.rate))

    def _align_ahead(self) -> None:
        """Between two windows, so that the next one need not wait for it."""
        if not self._montage or self._recipe.alignment == "none" or (self._step or math.inf) >= BLOCK_SECONDS:
            return
        if usable := _usable(self._memory.at(self.seconds), self._montage):
            self._align(self._recipe, self._montage, usable)

    def _filters(
        self, montage: Montage, blocks: list[Block], health: Health, span: NDArray[np.float32]
    ) -> tuple[Filters, bool]:
        if self._recipe.alignment == "none":
            return montage.mixing.astype(np.float32)[None], False
        usable = _usable(blocks, montage)
        return self._align(self._recipe, montage, usable or (Block.of(0, health, span, self._recipe.rate),))


def _usable(blocks: list[Block], montage: Montage) -> tuple[Block, ...]:
    return tuple(block for block in blocks if block.health.working[montage.read].all())


def _obstacle(reason: str) -> RolandicError:
    return RolandicError("no_trials", reason)
