"""A view restricts the input before a model's own recipe, so that a score says what it was earned from."""

import re
from collections.abc import Sequence
from typing import Literal

from rolandic.errors import RolandicError
from rolandic.recipe import Preprocessing, Recipe
from rolandic.recordings.channels.labels import is_bipolar
from rolandic.signal.filters import Band

View = Literal["motor", "all", "eyes"]

MOTOR_BAND = (8.0, 30.0)
MOTOR_START = 0.5  # seconds after the cue, when the response to seeing it has passed
SLOW_BAND = (0.1, 4.0)
EYE_CHANNELS = ("Fp1", "Fpz", "Fp2", "AF7", "AF8", "F7", "F8")
FEW_CHANNELS = 8  # the average of fewer holds too much of the signal itself to be a reference

_MOTOR = re.compile(r"(FC|C|CP)[1-6z]")
_FRONTAL = re.compile(r"(Fp|AFp?F?|F|FT|N)(\d+h?|z)")


def is_frontal(channel: str) -> bool:
    return any(_FRONTAL.fullmatch(end) for end in channel.split("-"))


def build_recipe(
    own: Preprocessing, view: View, channels: Sequence[str], rate: float, seconds: float
) -> Recipe:
    """A model's recipe for a data set with these `channels` and `rate`, whose imagery lasts `seconds`."""
    start, stop = own.window[0], min(own.window[1], seconds)
    bands, reference = clip_bands(own.bands, (0, rate / 2)), own.reference
    if view == "motor":
        channels = _present([name for name in channels if _is_motor(name)], view, channels)
        bands, start = clip_bands(bands, MOTOR_BAND), max(start, MOTOR_START)
        reference = "average"
    elif view == "eyes":
        channels = _present([name for name in channels if name in EYE_CHANNELS], view, channels)
        bands = (SLOW_BAND,)
    if len(channels) < FEW_CHANNELS or any(map(is_bipolar, channels)):
        reference = "none"
    changes = {"channels": channels, "bands": bands, "window": (start, stop), "reference": reference}
    return Recipe.parse(own.model_dump() | changes, f"The recipe in the {view} view")


def clip_bands(bands: Sequence[Band], limits: Band) -> tuple[Band, ...]:
    """What is left of each band within `limits`, once each; `limits` itself where nothing is."""
    clipped = dict.fromkeys((max(low, limits[0]), min(high, limits[1])) for low, high in bands)
    return tuple(band for band in clipped if band[1] - band[0] >= 1) or (limits,)


def _is_motor(channel: str) -> bool:
    return any(_MOTOR.fullmatch(end) for end in channel.split("-")) and not is_frontal(channel)


def _present(chosen: list[str], view: View, channels: Sequence[str]) -> list[str]:
    if len(chosen) < 2:
        raise RolandicError(
            "missing_channels",
            f"The {view} view needs two or more of its channels, and the data has {', '.join(channels)}. "
            "Give a channel map, or use the view `all`.",
        )
    return chosen
