"""What was repaired or assumed in any trial so far, as one result's quality and warnings."""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from rolandic.live.electrodes import Health, Montage
from rolandic.recordings.channels.electrodes import coverage_warnings
from rolandic.recordings.channels.lead_fields import coverage
from rolandic.recordings.channels.quality import amplitude_warnings
from rolandic.recordings.files.names import listed
from rolandic.results import Quality

_RECENT_TRIALS = 256  # whose amplitudes are kept
_SENTENCES = {
    "unit": "The unit is missing or unknown; {} was assumed.",
    "reference": "{} is flat or missing, and was taken as zero: it appears to be the reference.",
    "interpolated": "Some channels were interpolated from their neighbours: {}.",
    "dropped": "Some electrodes were left out of some or all trials, as flat, noisy or marked bad: {}.",
    "holed": "Samples are missing in {}, and were filled in.",
    "clipped": "The signal is clipped in {}.",
}


class Findings:
    def __init__(self, names: Sequence[str], sources: tuple[str, ...]) -> None:
        """`sources` are the recipe's, if it aligns to them."""
        self._names, self._sources = names, sources
        self._found: dict[str, dict[str, None]] = {kind: {} for kind in (*_SENTENCES, "electrodes")}
        self._deviations: deque[NDArray[np.float64]] = deque(maxlen=_RECENT_TRIALS)

    def add(self, quality: Quality, health: Health, montage: Montage) -> None:
        found = quality.model_dump(include=set(self._found))
        found |= {"unit": [health.unit], "reference": [montage.reference]}
        found["holed"] = compress(self._names, health.holed)
        for kind, names in found.items():
            self._found[kind] |= dict.fromkeys(filter(None, names))
        self._deviations.append(health.deviation * montage.read)

    @property
    def quality(self) -> Quality | None:
        """None before the first trial."""
        if not self._deviations:
            return None
        deviations = np.array(self._deviations)
        lists = {kind: list(names) for kind, names in self._found.items() if kind in Quality.model_fields}
        measured = {"amplitude_uv": np.median(deviations[deviations > 0])}
        return Quality.model_validate(lists | measured | {"coverage": coverage(tuple(lists["electrodes"]))})

    def warnings(self) -> Iterator[str]:
        for kind, sentence in _SENTENCES.items():
            if self._found[kind]:
                yield sentence.format(listed(self._found[kind], 64))
        if self._deviations:
            yield from amplitude_warnings(self._names, np.median(self._deviations, axis=0))
            yield from coverage_warnings(self._sources, coverage(tuple(self._found["electrodes"])))
