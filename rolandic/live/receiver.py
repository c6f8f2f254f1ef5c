"""Finding an amplifier's stream and the marker streams, and finding them again when they have been away."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic.live.lsl import Finder, Inlet, Listing
from rolandic.options import ReadOptions
from rolandic.recordings.files.names import listed
from rolandic.recordings.files.text import marker_text
from rolandic.remedies import did_you_mean, option

LOOKING_SECONDS = 1.5  # for every stream that is there to answer
SILENT_SECONDS = 2.0
NOTHING_VISIBLE = (
    "No LSL stream is visible. Start the amplifier's LSL program, and check the firewall. "
    "To try without one, run `rolandic replay FILE`."
)
_POLL_SECONDS = 0.05
_MARKER_TYPES = ("markers", "marker", "events", "event", "stim", "trigger", "triggers")
_ANSWER_TYPES = ("predictions", "decisions")  # a decoder's own answers are never cues


def is_eeg(stream: Listing, name: str | None) -> bool:
    sampled = stream.rate > 0 and not stream.text
    return sampled and (stream.name == name if name else stream.kind.casefold() in ("eeg", "exg"))


def is_markers(stream: Listing, name: str | None) -> bool:
    if name:
        return stream.name == name
    kind = stream.kind.casefold()
    return kind in _MARKER_TYPES or (stream.text and not stream.rate and kind not in _ANSWER_TYPES)


def look_around() -> list[Listing]:
    finder = Finder()
    time.sleep(LOOKING_SECONDS)
    return finder.visible()


class Receiver:
    """Waits up to `wait` seconds for the EEG. Marker streams may come and go at any time."""

    def __init__(self, options: ReadOptions, wait: float, *, markers: bool = True) -> None:
        self._options, self._wants_markers = options, markers
        self._finder, self._notices = Finder(), list[str]()
        self._markers: dict[tuple[str, str], Inlet] = {}
        self._levels: dict[str, str] = {}  # the last value of each marker stream that is sampled regularly
        found = self._await_eeg(wait)
        self._join_markers(self._finder.visible())  # first, so that no cue of the first samples is missed
        if options.marker_stream and markers and not self._markers:
            near = did_you_mean(options.marker_stream, (one.name for one in self._finder.visible()))
            self._notices.append(f"No stream is named {options.marker_stream} yet.{near}")
        try:
            self.eeg = Inlet(found)
        except ConnectionError:
            message = (
                f"The stream {found.name} is listed, but does not answer. Check the firewall on {found.host}."
            )
            raise RolandicError("unavailable", message) from None
        while not all([inlet.is_ready() for inlet in (self.eeg, *self._markers.values())]):  # noqa: C419 - asks each
            time.sleep(_POLL_SECONDS)
        self._heard = self._looked = time.monotonic()
        self.away = False

    @property
    def marker_streams(self) -> list[str]:
        return [name for name, _ in self._markers]

    @property
    def silence(self) -> float:
        """Seconds since the last sample."""
        return time.monotonic() - self._heard

    def samples(self) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
        """(channels, samples) and their stamps, as soon as there are any. After a moment, there may be none."""
        values, stamps = self.eeg.pull(_POLL_SECONDS)
        if len(stamps):
            self._heard = time.monotonic()
        if self.away != (self.silence > SILENT_SECONDS):
            self.away = not self.away
            state = "has gone silent. Waiting for it." if self.away else "is back."
            self._notices.append(f"The EEG stream {self.eeg.listing.name} {state}")
        if time.monotonic() > self._looked + 0.5:
            self._looked, visible = time.monotonic(), self._finder.visible()
            self._join_markers(visible)
            if self.away:
                self._rejoin_eeg(visible)
        with np.errstate(over="ignore"):
            return values.T.astype(np.float32), stamps

    def markers(self) -> Iterator[tuple[str, float]]:
        """The text and the stamp of each that has arrived."""
        for inlet in self._markers.values():
            values, stamps = inlet.pull()
            for value, stamp in zip(values[:, 0].tolist(), stamps.tolist(), strict=True):
                text = marker_text(value.decode(errors="replace") if isinstance(value, bytes) else value)
                if inlet.listing.rate and not inlet.listing.text:  # a level, which marks by changing
                    before, self._levels[inlet.listing.name] = self._levels.get(inlet.listing.name), text
                    text = "" if text in (before, "0") else text
                if text:
                    yield text, stamp

    def notices(self) -> list[str]:
        notices, self._notices = self._notices, []
        return notices

    def _await_eeg(self, wait: float) -> Listing:
        name, deadline = self._options.eeg_stream, time.monotonic() + wait
        while not any(is_eeg(one, name) for one in self._finder.visible()) and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
        time.sleep(LOOKING_SECONDS)
        visible = self._finder.visible()
        if len(found := [one for one in visible if is_eeg(one, name)]) != 1:
            raise _no_single_stream(visible, found, name)
        return found[0]

    def _join_markers(self, visible: Sequence[Listing]) -> None:
        wanted = [
            one for one in visible if self._wants_markers and is_markers(one, self._options.marker_stream)
        ]
        uids = {one.uid for one in wanted}
        for stream in wanted:
            known = self._markers.get((stream.name, stream.host))
            if (
                known is None
                or (known.lost and stream.uid != known.listing.uid)
                or _replaced(known, stream, uids)
            ):
                with suppress(ConnectionError):
                    self._markers[stream.name, stream.host] = Inlet(stream)
                    self._notices.append(f"Reading markers from {stream.name} on {stream.host}.")

    def _rejoin_eeg(self, visible: Sequence[Listing]) -> None:
        """LSL finds a stream again by itself only if it has a source id, and keeps it."""
        old = self.eeg
        for stream in visible:
            same = is_eeg(stream, old.listing.name) and stream.host == old.listing.host
            if same and (old.lost or stream.source != old.listing.source) and stream.uid != old.listing.uid:
                with suppress(ConnectionError):
                    self.eeg = Inlet(stream)
            elif same and (stream.channels, stream.rate) != (old.listing.channels, old.listing.rate):
                raise _changed(stream)
        if self.eeg.signals != old.signals:
            raise _changed(self.eeg.listing)


def _replaced(known: Inlet, stream: Listing, uids: set[str]) -> bool:
    """A program that starts again under a new source id is a new stream to LSL."""
    return stream.source != known.listing.source and known.listing.uid not in uids


def _changed(stream: Listing) -> RolandicError:
    message = (
        f"The stream {stream.name} came back with other channels, or at another rate. Start a new session."
    )
    return RolandicError("invalid_input", message)


def _no_single_stream(
    visible: Sequence[Listing], found: Sequence[Listing], name: str | None
) -> RolandicError:
    seen = listed(f"{one.name} ({one.kind}, on {one.host})" for one in found or visible)
    if len({one.name for one in found}) == 1:
        message = f"Several EEG streams have one name: {seen}. Stop all but one, or rename them."
    elif found:
        message = f"There are several EEG streams: {seen}. Choose one, as with {option('eeg_stream', found[0].name)}."
    elif not visible:
        message = NOTHING_VISIBLE
    elif name:
        near = did_you_mean(name, (one.name for one in visible if one.name != name))
        message = f"No stream of samples is named {name}. These are visible: {seen}.{near}"
    else:
        example = option("eeg_stream", max(visible, key=lambda one: one.channels).name)
        message = f"No stream has the type EEG. These are visible: {seen}. Choose one, as with {example}."
    return RolandicError("no_stream", message)
