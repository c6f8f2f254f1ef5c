"""A Recording from MNE's `Raw` or `Epochs`. MNE is imported only by the format that needs it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.channels.units import microvolts_in
from rolandic.recordings.files import limits
from rolandic.recordings.files.encodings import repair_texts
from rolandic.recordings.files.libraries import through_library
from rolandic.recordings.files.source import Source
from rolandic.recordings.files.text import marker_text
from rolandic.recordings.formats.building import as_epochs, continuous, from_memory, kind_of, position_of
from rolandic.recordings.recording import Event, Recording, Signal

MNE_FAILED = "MNE cannot read its data; save it again, or export it as EDF+"
_BLOCK_VALUES = 2**22
_VOLTS = 107  # FIFF_UNIT_V


def from_raw(
    raw: Any, format_name: str, options: ReadOptions, length: int | None = None, source: Source | None = None
) -> Recording:
    """`length` is the samples that the file really holds, and `source` holds the files that `raw` reads."""
    signals, length = _signals(raw), int(raw.n_times if length is None else length)
    held = raw, source  # the staged files last for as long as they may be read

    def read(indices: Sequence[int]) -> NDArray[np.float32]:
        """In consecutive pieces, so that the other channels are never all in memory."""
        picks, order = np.unique(indices, return_inverse=True)
        scales = np.array([[microvolts_in(signals[index].unit) or 1.0] for index in indices])
        out, step = np.empty((len(indices), length), np.float32), max(1, _BLOCK_VALUES // len(signals))
        with through_library(MNE_FAILED):
            for start in range(0, length, step):
                block = held[0].get_data(picks, start, min(start + step, length), verbose="critical")
                out[:, start : start + step] = block[order] * scales
        return out

    return continuous(format_name, signals, length, read, *_events(raw, options))


def from_epochs(epochs: Any, format_name: str, options: ReadOptions) -> Recording:
    with through_library(MNE_FAILED):
        samples = epochs.get_data(copy=False, verbose="critical")  # first, as it drops the rejected epochs
    if not len(samples) or np.iscomplexobj(samples):
        raise RolandicError("no_signals", "it holds no epochs of real numbers; cut them again")
    signals = _signals(epochs)
    rows = np.asarray(samples.swapaxes(0, 1), np.float32, order="C").reshape(len(signals), -1)
    texts, warnings = repair_texts([str(text) for text in epochs.event_id], options, "its events")
    named = dict(zip(map(int, epochs.event_id.values()), texts, strict=True))
    # MNE's names are tags, as in "imagery/left".
    names = {code: (text, *text.split("/"), str(code)) for code, text in named.items()}
    joined = continuous(format_name, signals, rows.shape[1], from_memory(rows, signals), (), warnings)
    labels = [names.get(code, (str(code),)) for code in epochs.events[:, 2].tolist()]
    if epochs.metadata is not None and options.event_column in epochs.metadata:
        labels = [(marker_text(cell),) for cell in epochs.metadata[options.event_column]]
    return as_epochs(joined, len(samples), -float(epochs.tmin), labels)


def _signals(held: Any) -> list[Signal]:
    """As MNE presents them: every voltage in volts."""
    limits.check_channels(len(held.ch_names))
    rate, bad = float(held.info["sfreq"]), set(held.info["bads"])
    signals = []
    for channel, kind in zip(held.info["chs"], held.get_channel_types(), strict=True):
        unit = "V" if channel["unit"] == _VOLTS and kind != "stim" else ""
        signal = Signal(channel["ch_name"], None, kind_of(kind, "other"), rate, unit)
        position = position_of(*channel["loc"][:3]) if kind == "eeg" else None
        signals.append(replace(signal, position=position, bad=signal.label in bad))
    return signals


def _events(raw: Any, options: ReadOptions) -> tuple[list[Event], list[str]]:
    """Annotations that `Result.to_annotations` made are predictions, and no cues."""
    notes = raw.annotations
    limits.check_events(len(notes))
    texts, warnings = repair_texts([str(text) for text in notes.description], options, "its events")
    predicted = [bool(extra.get("predicted")) for extra in notes.extras]
    if any(predicted):
        warnings.append(f"{sum(predicted)} annotations are a model's predictions, and were left out.")
    rows = zip(notes.onset - raw.first_time, notes.duration, texts, predicted, strict=True)
    return [
        Event(round(float(onset), 6), round(float(duration), 6) if duration > 0 else 0.0, text)
        for onset, duration, text, guessed in rows
        if np.isfinite(onset) and not np.isinf(duration) and not guessed
    ], warnings
