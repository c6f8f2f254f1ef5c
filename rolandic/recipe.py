"""The recipe: everything between a recording and an estimator's input, described by data."""

import math
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from rolandic.errors import RolandicError
from rolandic.recordings.channels.electrodes import pick_electrodes, takes_average
from rolandic.recordings.channels.montage import Picked, pick_channels
from rolandic.recordings.channels.positions import has_position
from rolandic.recordings.recording import Recording
from rolandic.results import Quality
from rolandic.schema import Schema
from rolandic.signal.alignment import ENOUGH_SECONDS, Filters, Head, align, head_of_channels, head_of_sources
from rolandic.signal.baseline import Baselined
from rolandic.signal.filters import Band, each_band, filter_bank, is_slow
from rolandic.signal.trials import Continuous, Stretch

MAX_RATE = 2048  # Hz
MAX_TRIAL_VALUES = 1_500_000  # one trial must fit in a request to TorchServe


class Preprocessing(Schema):
    """The part of a recipe that a model chooses. The data set and the view choose the channels."""

    rate: float = Field(default=80, ge=8, le=MAX_RATE)  # Hz
    reference: Literal["average", "none"] = "none"
    bands: tuple[Band, ...] = Field(default=((8, 30),), min_length=1, max_length=32)
    window: tuple[float, float] = (0.5, 3.5)  # seconds from the cue
    # `beamform` finds the source beneath each channel. `sources` reaches fixed sources from any cap.
    alignment: Literal["whiten", "beamform", "sources", "none"] = "none"
    analytic: bool = False  # rhythms come as pairs of samples, and may then lie above half the rate
    wavelet: str | None = None  # such as db4: the bands come from its discrete transform
    standardisation_seconds: float | None = Field(
        default=None, ge=0.1, le=3600
    )  # the moving averages' memory
    baseline_seconds: float | None = Field(
        default=None, gt=0, le=10
    )  # before the cue; its mean is subtracted

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        for low, high in self.bands:
            if not 0 <= low < high <= self.ceiling((low, high)):
                raise ValueError(f"the band {low:g}-{high:g} Hz must rise and lie below half the rate")
        if not -60 <= self.window[0] <= self.window[1] - 0.1 <= 60:
            raise ValueError("the window must last 0.1 s or more, within a minute of the cue")
        if self.wavelet is not None:
            from rolandic.signal.wavelets import (
                is_wavelet,
            )  # PyWavelets loads only for the models that use it

            if not is_wavelet(self.wavelet):
                raise ValueError(f"there is no discrete wavelet {self.wavelet!r}; try db4, sym8 or coif3")
        return self

    def ceiling(self, band: Band) -> float:
        """The highest frequency, in Hz, that such a band can hold."""
        return (MAX_RATE if self.analytic and not is_slow(band) else self.rate) / 2


class Recipe(Preprocessing):
    channels: tuple[str, ...] = Field(min_length=1, max_length=512)  # the sources, if it aligns to those
    coverage: float | None = Field(default=None, gt=0, le=1)  # of the hand areas, by its training's best cap

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if np.prod(self.trial_shape) > MAX_TRIAL_VALUES:
            raise ValueError(f"a trial of shape {self.trial_shape} is too large; lower the rate or the bands")
        if self.alignment == "sources" and not all(map(has_position, self.channels)):
            raise ValueError("each source must have the name of a 10-05 electrode")
        return self

    @property
    def span(self) -> tuple[float, float]:
        """What is read for a trial, its baseline included, in seconds from the cue."""
        start, stop = self.window
        return (min(start, 0) - self.baseline_seconds if self.baseline_seconds else start), stop

    @property
    def trial_shape(self) -> tuple[int, int, int]:
        """(bands, channels, samples)"""
        return len(self.bands), len(self.channels), self.samples_in(self.window[1] - self.window[0])

    @property
    def grain(self) -> int:
        """The samples that belong to one instant, and are never parted."""
        return 2 if self.analytic else 1

    def samples_in(self, seconds: float) -> int:
        """At least one instant's."""
        return self.grain * max(round(seconds * self.rate / self.grain), 1)

    def apply(self, recording: Recording, like: Continuous | None = None) -> Continuous:
        """Pick, reference, filter, resample, align and standardise. Each segment is filtered alone.

        The recording is aligned by its own signal, unless it is to be treated `like` another.
        """
        picked, electrodes = self._pick(recording, like)
        self.check_rate(picked.rate)
        parts = [
            (segment.start, signal)
            for signal, segment in zip(picked.segments, recording.segments, strict=True)
            if signal.shape[1] > 1
        ]
        if not parts:
            raise RolandicError("no_trials", "The recording holds no signal. Check that it was saved whole.")
        flats = [_flat(signal) for _, signal in parts]
        alignment, signals = self._aligned([signal for _, signal in parts], picked.rate, electrodes, like)
        warnings = list(picked.warnings)
        if self.alignment != "none" and not like and recording.seconds < ENOUGH_SECONDS:
            warnings.append(
                f"Only {recording.seconds:.0f} s of signal to align by, so predictions are less "
                f"reliable. Record {ENOUGH_SECONDS} s or more, rest included."
            )
        if seconds := self.standardisation_seconds:
            from rolandic.signal.standardisation import standardise  # scipy.signal is slow to import

            signals = [standardise(signal, self.rate, seconds) for signal in signals]
        aligned = tuple(
            Stretch(start, signal, _resampled(flat, signal.shape[-1], picked.rate / self.rate))
            for (start, _), signal, flat in zip(parts, signals, flats, strict=True)
        )
        continuous = Continuous(
            aligned,
            self.rate,
            self.window[0],
            self.trial_shape[2],
            picked.quality,
            tuple(warnings),
            alignment,
            self.grain,
        )
        return Baselined.of(continuous, self.baseline_seconds) if self.baseline_seconds else continuous

    def averages(self, electrodes: tuple[str, ...]) -> bool:
        """Whether these electrodes are referenced to their average."""
        return takes_average(electrodes) if self.alignment == "sources" else self.reference == "average"

    def head(self, electrodes: tuple[str, ...]) -> Head | None:
        """For a recipe that beamforms."""
        if self.alignment == "sources":
            return head_of_sources(self.channels, electrodes, self.averages(electrodes))
        return (
            head_of_channels(electrodes, self.averages(electrodes)) if self.alignment == "beamform" else None
        )

    def trust(self, quality: Quality) -> float:
        """From 0 to 1. A model is less sure on a cap that sees the hand areas less well than its training's did."""
        if self.coverage is None or quality.coverage is None:
            return 1.0
        return min((quality.coverage.left + quality.coverage.right) / 2 / self.coverage, 1.0)

    def _pick(self, recording: Recording, like: Continuous | None) -> tuple[Picked, tuple[str, ...]]:
        """With the name of each row of the picked signal."""
        if self.alignment == "sources" and not like:
            picked = pick_electrodes(recording, self.channels)
            return picked, tuple(picked.quality.electrodes)
        channels = tuple(like.quality.electrodes) if like and self.alignment == "sources" else self.channels
        return pick_channels(recording, channels), channels

    def check_rate(self, rate: float) -> None:
        # A band that reaches the recipe's own limit only means "all there is above its lower edge".
        needed = max(band[1] if band[1] < self.ceiling(band) else band[0] for band in self.bands)
        if rate < max(2 * needed, self.rate / 4):
            raise RolandicError(
                "rate_too_low",
                f"The recording's {rate:g} Hz is too slow for this model's bands. "
                f"Export it at {max(self.rate, 2 * needed):g} Hz or more.",
            )

    def _aligned(
        self,
        segments: list[NDArray[np.float32]],
        rate: float,
        electrodes: tuple[str, ...],
        like: Continuous | None,
    ) -> tuple[Filters | None, list[NDArray[np.float32]]]:
        """Segments of (electrodes, samples) -> the alignment, and segments of (bands, channels, samples)."""
        if self.averages(electrodes):
            for signal in segments:  # the picked samples are this recipe's own copy
                np.subtract(signal, np.full(len(signal), 1 / len(signal), np.float32) @ signal, out=signal)
        if self.alignment == "none":
            return None, [self.filter(signal, rate) for signal in segments]
        if like and like.alignment is not None:
            return like.alignment, [like.alignment @ self.filter(signal, rate) for signal in segments]
        banks = (
            self.filter(signal, rate)
            if self.wavelet
            else each_band(signal, rate, self.bands, self.rate, analytic=self.analytic)
            for signal in segments
        )
        return align(zip(*banks, strict=True), self.rate, self.bands, self.head(electrodes))

    def filter(self, signal: NDArray[np.float32], rate: float) -> NDArray[np.float32]:
        """(channels, samples) at `rate` -> (bands, channels, samples) at the recipe's rate."""
        if self.wavelet is None:
            return filter_bank(signal, rate, self.bands, self.rate, analytic=self.analytic)
        if not self.analytic:
            return _wavelet_bank(signal, rate, self.bands, self.rate, self.wavelet)
        # The wavelet's octaves must reach the highest band.
        faster = self.rate * 2 ** max(
            math.ceil(math.log2(2 * max(high for _, high in self.bands) / self.rate)), 0
        )
        waves = zip(_wavelet_bank(signal, rate, self.bands, faster, self.wavelet), self.bands, strict=True)
        whole = ((0, faster),)
        banks = [
            filter_bank(one, faster, whole, self.rate, analytic=not is_slow(band)) for one, band in waves
        ]
        return np.concatenate([bank[..., : min(one.shape[-1] for one in banks)] for bank in banks])


def _wavelet_bank(
    signal: NDArray[np.float32], rate: float, bands: tuple[Band, ...], new_rate: float, wavelet: str
) -> NDArray[np.float32]:
    from rolandic.signal.wavelets import is_whole_octaves, wavelet_band

    # A band that ends inside an octave, as when a view has cut it, gets its edges from the usual filter.
    wide = tuple((0, rate) if is_whole_octaves(band, new_rate) else band for band in bands)
    resampled = zip(filter_bank(signal, rate, wide, new_rate), bands, strict=True)
    return np.stack([wavelet_band(part, new_rate, band, wavelet) for part, band in resampled])


def _flat(signal: NDArray[np.float32]) -> NDArray[np.bool_]:
    """(samples - 1,): true where no channel moves."""
    flat: NDArray[np.bool_] = signal[0, 1:] == signal[0, :-1]
    still = np.flatnonzero(flat)  # seldom many, so the other channels are compared only there
    flat[still] = (signal[:, still] == signal[:, still + 1]).all(axis=0)
    return flat


def _resampled(marks: NDArray[np.bool_], count: int, step: float) -> NDArray[np.bool_]:
    return marks.take((np.arange(count) * step).astype(np.intp), mode="clip")
