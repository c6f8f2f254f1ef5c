"""Which electrodes work at this moment, and how they become the channels that a recipe reads.

The tests are those of a whole recording, but each is put to a few seconds, so an electrode may fail and come back.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic.recipe import Recipe
from rolandic.recordings.channels.electrodes import check_sight, find_electrodes
from rolandic.recordings.channels.lead_fields import coverage
from rolandic.recordings.channels.montage import check_enough, eeg_signals, find_signals
from rolandic.recordings.channels.positions import has_position
from rolandic.recordings.channels.quality import find_alive, find_noisy, guess_unit, rhythm_amplitudes, survey
from rolandic.recordings.channels.reference import apparent_reference, labelled_reference
from rolandic.recordings.channels.splines import spline_weights
from rolandic.recordings.channels.units import microvolts_in
from rolandic.recordings.recording import Recording
from rolandic.results import Quality
from rolandic.signal.alignment import Head

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Health:
    """The state of the electrodes over a few seconds. Each array is (electrodes,)."""

    deviation: NDArray[np.float64]  # µV
    alive: Mask
    noisy: Mask
    clipped: Mask
    holed: Mask  # some samples were missing
    reference: str | None  # the electrode that is zero because the others are measured against it
    unitless_deviation: float  # the median among those with no unit, as it came; 0 if there are none
    unit: str | None  # what that was taken to be
    scale: NDArray[np.float32]  # to µV

    @property
    def working(self) -> Mask:
        return self.alive & ~self.noisy


@dataclass(frozen=True, eq=False)
class Montage:
    mixing: NDArray[np.float64]  # (channels, electrodes): drops, interpolates and references
    head: Head | None
    read: Mask  # (electrodes,): those whose signal it takes
    electrodes: tuple[str, ...]  # their names, and the reference's
    reference: str | None
    lost: tuple[str, ...]  # interpolated, or for a recipe of sources, dropped


class Electrodes:
    """Those of a recording's or a stream's that a recipe reads. It refuses a cap that could never do."""

    def __init__(self, recipe: Recipe, header: Recording) -> None:
        self._recipe, self._header = recipe, header
        self._drops = recipe.alignment == "sources"
        self.names, self._marked = recipe.channels, dict[str, str]()
        if self._drops:
            present, self._marked = find_electrodes(header, recipe.channels)
            lacking = set(recipe.channels) - set(eeg_signals(header))  # if just one, it may be the reference
            self.names = (*present, *lacking) if len(lacking) == 1 else present
        found = find_signals(header, self.names)
        signals = {name: header.signals[indices[0]] for name, indices in found.items()}
        self._reference = labelled_reference(signals) if len(found) < len(self.names) else None
        self.present = np.array([name in found for name in self.names])
        self._montage = lru_cache(maxsize=16)(self._build)
        self._montage(tuple(self.present), (False,) * len(self.names), self._reference)
        self.indices = [indices[0] for indices in found.values()]  # among the header's signals
        self.rate = max(signal.rate for signal in signals.values())
        recipe.check_rate(self.rate)
        self._unitless = np.array([n in found and microvolts_in(signals[n].unit) is None for n in self.names])

    def arranged(self, samples: NDArray[np.float32]) -> NDArray[np.float32]:
        """Rows in the order of `indices` -> a row for each of `names`, of zeros for one that is absent."""
        if self.present.all():
            return samples
        rows = np.zeros((len(self.names), samples.shape[1]), np.float32)
        rows[self.present] = samples
        return rows

    def examine(self, samples: NDArray[np.float32], past: Sequence[Health]) -> Health:
        """The unit is guessed from the `past` as well, so that an artefact cannot change it."""
        state = survey(samples := samples.copy())
        moving = state.deviation[self._unitless & (state.deviation > 0)]
        own, unit, factor = float(np.median(moving)) if len(moving) else 0.0, None, 1.0
        if seen := [size for size in (own, *(one.unitless_deviation for one in past)) if size]:
            unit, factor = guess_unit(float(np.median(seen)))
        scale = np.where(self._unitless, factor, 1).astype(np.float32)
        samples *= scale[:, None]
        alive = find_alive(deviation := state.deviation * scale)
        noisy, reference = np.zeros_like(alive), self._reference
        if self._drops and alive.any():
            noisy = find_noisy(rhythm_amplitudes(samples, self.rate, alive))
        if not reference and not alive.all():
            reference = apparent_reference(samples, self.names, alive)
        holed = state.missing > 0
        return Health(deviation, alive, noisy, state.clipped & alive, holed, reference, own, unit, scale)

    def montage(self, now: Health, past: Sequence[Health]) -> Montage:
        """An electrode that comes back is used once it has worked for half of the `past`, which aligns it."""
        reference = Counter(one.reference for one in (*past, now)).most_common(1)[0][0]
        steady = 2 * sum(one.working for one in past) >= len(past)
        mostly_noisy = 2 * sum(one.noisy for one in past) > len(past)
        try:
            return self._montage(tuple(now.working & steady), tuple(now.noisy | mostly_noisy), reference)
        except RolandicError:  # too few are left without it, so the alignment warms up again
            return self._montage(tuple(now.working), tuple(now.noisy), reference)

    def quality(self, health: Health, montage: Montage) -> Quality:
        return Quality(
            amplitude_uv=float(np.median(health.deviation[montage.read])),
            interpolated=[] if self._drops else list(montage.lost),
            clipped=list(compress(self.names, health.clipped & montage.read)),
            electrodes=list(montage.electrodes),
            dropped=list(montage.lost) if self._drops else [],
            coverage=coverage(montage.electrodes),
        )

    def _build(self, working: tuple[bool, ...], noisy: tuple[bool, ...], reference: str | None) -> Montage:
        names, read = self.names, np.array(working)
        used = read | np.array([name == reference for name in names])
        electrodes, failed = tuple(compress(names, used)), self.present & ~used
        mixing = np.diag(read.astype(float))  # so the reference stays zero
        if self._drops:
            causes = compress(zip(names, noisy, strict=True), failed)
            faults = self._marked | {name: "noisy" if loud else "flat" for name, loud in causes}
            check_sight(self._header, self._recipe.channels, electrodes, faults)
            mixing, channels, lost = mixing[used], electrodes, tuple(faults)
        else:
            absent = list(compress(names, ~self.present & ~used))
            check_enough(self._header, names, absent, list(compress(names, failed)))
            channels, lost = names, tuple(compress(names, ~used))
            if lost:
                known = used & np.array([has_position(name) for name in names])
                mixing[~used] = spline_weights(tuple(compress(names, known)), lost) @ mixing[known]
        if self._recipe.averages(channels):
            mixing -= mixing.mean(axis=0)
        zero = reference if (used & ~read).any() else None
        return Montage(mixing, self._recipe.head(channels), read, electrodes, zero, lost)
