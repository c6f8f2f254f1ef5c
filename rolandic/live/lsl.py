"""Lab Streaming Layer, through pylsl. Nothing else loads it."""

import os
import socket
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic.recordings.formats.xdf import described_signals

_CONNECT_SECONDS = 3.0
_CLOCK_SECONDS = 3.0  # to wait for a clock's offset, which a firewall may keep from ever arriving
_SAME_CLOCK = 0.02  # seconds; on one computer, a smaller offset is the noise of its measurement
_CONFIGS = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_MOST_SAMPLES = 1024  # at a time, so that the cues of a backlog are not left far behind


@cache
def _pylsl() -> Any:
    try:
        import pylsl
    except (ImportError, RuntimeError) as error:  # the second, where the wheel has no liblsl
        message = "Streams need pylsl with its library liblsl. In the checkout, run: pip install '.[live]'."
        raise RolandicError("missing_extra", message) from error
    if not os.environ.get("LSLAPICFG") and not any(Path(name).expanduser().is_file() for name in _CONFIGS):
        # liblsl logs to the terminal, through the display. A lab's own configuration is left to rule.
        pylsl.util.set_config_content("[log]\nlevel = -3\n")
    return pylsl


def now() -> float:
    """Seconds on this computer's LSL clock."""
    return float(_pylsl().local_clock())


@dataclass(frozen=True)
class Channel:
    label: str
    unit: str = ""
    kind: str = ""


@dataclass(frozen=True)
class Listing:
    """A stream that is on the network."""

    name: str
    kind: str  # LSL's type, such as EEG or Markers
    channels: int
    rate: float  # Hz; 0 where it is irregular
    text: bool  # its values are strings
    host: str
    uid: str  # of this run of its program
    source: str  # by which LSL knows it again after a restart; may be empty
    info: Any = field(default=None, repr=False, compare=False)


class Finder:
    """Keeps looking for streams, in the background."""

    def __init__(self) -> None:
        self._resolver = _pylsl().ContinuousResolver(forget_after=3.0)

    def visible(self) -> list[Listing]:
        return sorted(map(_listing, self._resolver.results()), key=lambda one: (one.name, one.host))


def _listing(info: Any) -> Listing:
    text = info.channel_format() == _pylsl().cf_string
    shape = info.channel_count(), info.nominal_srate(), text
    return Listing(info.name(), info.type(), *shape, info.hostname(), info.uid(), info.source_id(), info)


class Inlet:
    """A stream that is being read. It raises ConnectionError if it cannot be opened."""

    def __init__(self, listing: Listing) -> None:
        self.listing, self.lost = listing, False
        self._inlet = _pylsl().StreamInlet(listing.info, recover=True, as_numpy=True)
        try:
            description = self._inlet.info(_CONNECT_SECONDS).as_xml()
            self._inlet.open_stream(_CONNECT_SECONDS)
        except RuntimeError as error:  # all of pylsl's errors are
            raise ConnectionError(listing.name) from error
        self.signals = described_signals(_parsed(description), listing.channels, listing.rate)
        self._offset = 0.0
        self._unmeasured_since: float | None = None

    def pull(self, timeout: float = 0.0) -> tuple[NDArray[Any], NDArray[np.float64]]:
        """What has arrived: values (samples, channels), and their stamps on this computer's clock."""
        try:
            if not self.lost and self.is_ready():
                values, stamps = self._inlet.pull_chunk(timeout, _MOST_SAMPLES, min_samples=1)
                stamped = np.isfinite(stamps)
                return values[stamped], stamps[stamped] + self._offset
        except _pylsl().util.LostError:
            self.lost = True
        time.sleep(timeout)
        return np.empty((0, self.listing.channels)), np.empty(0)

    def is_ready(self) -> bool:
        """Samples wait in LSL's buffer while the sender's clock is measured, as it is after each connection."""
        try:
            offset = self._inlet.time_correction(0.0)
        except _pylsl().util.LostError:
            return True  # there is nothing more to wait for
        except _pylsl().util.TimeoutError:
            self._unmeasured_since = self._unmeasured_since or time.monotonic()
            return time.monotonic() - self._unmeasured_since > _CLOCK_SECONDS
        own = self.listing.host == socket.gethostname() and abs(offset) < _SAME_CLOCK
        self._offset, self._unmeasured_since = 0.0 if own else offset, None
        return True


def _parsed(description: str) -> ElementTree.Element:
    try:
        return ElementTree.fromstring(description)  # noqa: S314 - liblsl wrote it, with no entities
    except ElementTree.ParseError:  # a control character in some label
        return ElementTree.Element("info")


class Outlet:
    """A stream that is being published: of numbers, or of strings if `text`."""

    def __init__(self, name: str, kind: str, channels: Sequence[Channel], rate: float, *, text: bool) -> None:
        pylsl, source = _pylsl(), f"{name} on {socket.gethostname()}"  # by which readers find it again
        info = pylsl.StreamInfo(name, kind, len(channels), rate, "string" if text else "float32", source)
        described = info.desc().append_child("channels")
        for channel in channels:
            entry = described.append_child("channel")
            for key, value in (("label", channel.label), ("unit", channel.unit), ("type", channel.kind)):
                entry.append_child_value(key, value)
        self._outlet = pylsl.StreamOutlet(info)

    def push(self, values: NDArray[np.float32] | list[list[str]], stamps: Sequence[float]) -> None:
        """Values are (samples, channels)."""
        self._outlet.push_chunk(values, stamps)

    def wait_for_reader(self, seconds: float) -> bool:
        return bool(self._outlet.wait_for_consumers(seconds))
