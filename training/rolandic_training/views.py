"""A view restricts the input before a model's own recipe, so that a score says what it was earned from."""

import re
from collections.abc import Sequence
from typing import Literal

from rolandic.errors import RolandicError
from rolandic.recipe import Preprocessing, Recipe
from rolandic.recordings.channels.labels import is_bipolar, is_frontal
from rolandic.recordings.channels.lead_fields import MOTOR_SOURCES, blind_spot, choose_electrodes, coverage
from rolandic.recordings.channels.positions import has_position
from rolandic.remedies import option
from rolandic.signal.filters import Band

View = Literal["motor", "all", "eyes"]
Caps = Sequence[tuple[str, ...]]

MOTOR_BAND = (8.0, 30.0)
MOTOR_START = 0.5  # seconds after the cue, when the response to seeing it has passed
SLOW_BAND = (0.1, 4.0)
EYE_CHANNELS = ("Fp1", "Fpz", "Fp2", "AF7", "AF8", "F7", "F8")
FEW_CHANNELS = 8  # the average of fewer holds too much of the signal itself to be a reference

_MOTOR = re.compile(r"(FC|C|CP)[1-6z]")


def build_recipe(
    own: Preprocessing,
    view: View,
    channels: Sequence[str],
    rate: float,
    seconds: float,
    caps: Caps = (),
    eog: Sequence[str] = (),
) -> Recipe:
    """A model's recipe for a data set with this `rate`, whose imagery lasts `seconds`.

    `channels` are those that its recordings share, and `caps` are each recording's own. `eog` are for the eyes.
    """
    start, stop = own.window[0], min(own.window[1], seconds)
    bands, reference = clip_bands(own.bands, (0, rate / 2)), own.reference
    if view == "motor":
        bands, start, reference = clip_bands(bands, MOTOR_BAND), max(start, MOTOR_START), "average"
    elif view == "eyes":
        bands = (SLOW_BAND,)
    changes: dict[str, object] = {"bands": bands, "window": (start, stop), "reference": reference}
    caps = caps or [tuple(channels)]
    if own.alignment == "sources" and (sources := _sources(view, caps)):
        changes |= {"channels": sources, "coverage": _best_coverage(sources, caps)}
    else:
        changes["channels"] = channels = _channels(view, channels, eog)
        if own.alignment == "sources":  # there are no places to reach
            changes["alignment"] = "beamform"
        if len(channels) < FEW_CHANNELS or any(map(is_bipolar, channels)):
            changes["reference"] = "none"
    return Recipe.parse(own.model_dump() | changes, f"The recipe in the {view} view")


def clip_bands(bands: Sequence[Band], limits: Band) -> tuple[Band, ...]:
    """What is left of each band within `limits`, once each; `limits` itself where nothing is."""
    clipped = dict.fromkeys((max(low, limits[0]), min(high, limits[1])) for low, high in bands)
    return tuple(band for band in clipped if band[1] - band[0] >= 1) or (limits,)


def _is_motor(channel: str) -> bool:
    return any(_MOTOR.fullmatch(end) for end in channel.split("-")) and not is_frontal(channel)


def _sources(view: View, caps: Caps) -> tuple[str, ...] | None:
    """In the view `all`, those beneath the largest cap that every other cap can stand in for."""
    if view != "all":
        return MOTOR_SOURCES if view == "motor" else None
    distinct = sorted(dict.fromkeys(caps), key=len, reverse=True)
    for sources in (cap for cap in distinct if cap and all(map(has_position, cap))):
        if not any(blind_spot(sources, choose_electrodes(sources, cap)) for cap in distinct):
            return sources
    return None


def _best_coverage(sources: tuple[str, ...], caps: Caps) -> float | None:
    seen = [one for cap in caps if (one := coverage(choose_electrodes(sources, cap)))]
    return max(((one.left + one.right) / 2 for one in seen), default=0) or None


def _channels(view: View, channels: Sequence[str], eog: Sequence[str]) -> Sequence[str]:
    if view == "all" and channels:
        return channels
    chosen = [name for name in channels if (_is_motor(name) if view == "motor" else name in EYE_CHANNELS)]
    if view == "eyes" and eog:  # one is enough, as each is already a difference between two places
        return [*chosen, *eog]
    if len(chosen) < 2:
        raise RolandicError(
            "missing_channels",
            f"The {view} view needs two or more of its channels in every recording, and the data has "
            f"{', '.join(channels) or 'none in common'}. Name numbered channels with {option('cap', 'C3,Cz,C4')}, "
            "or use a model that reads any cap, such as ensemble.",
        )
    return chosen
