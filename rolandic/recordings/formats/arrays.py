"""Epochs as a plain array, with its rate, unit, channels and cue time beside it, in a .npz or a .mat."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.files import limits
from rolandic.recordings.files.encodings import decode_texts
from rolandic.recordings.files.text import marker_text
from rolandic.recordings.formats.building import as_epochs, checked_rate, continuous, from_memory, numbered
from rolandic.recordings.recording import Recording, Signal
from rolandic.remedies import option

# What each thing may be called, in any case. The first is the name that messages use.
_NAMES = {
    "data": "data x epochs trials trial signals signal eeg eeg_data samples",
    "rate": "rate sfreq fs srate sampling_rate sample_rate samplerate samplingrate fsample sampling_frequency",
    "unit": "unit units",
    "channels": "channels ch_names channel_names chan_names channel_labels chans clab electrodes",
    "labels": "y labels label classes classlabel targets events trialinfo",
    "cue": "cue_seconds cue_time cue cue_onset cue_s",
    "tmin": "tmin times time",
}
_FIELDTRIP = {"trial", "fsample", "label"}
_LONGEST_EPOCH = 60  # seconds
_KNOWN = {name for names in _NAMES.values() for name in names.split()}
_FEWEST_SAMPLES = 64  # a shorter last axis is more likely trials or channels

Variables = Mapping[str, Any]


def wanted_arrays(names: Iterable[str]) -> list[str]:
    """Those of a file's variables that are read."""
    return [name for name in names if name.lower() in _KNOWN]


def states_epochs(axes: Mapping[str, int | None]) -> bool:
    """Whether these variables are epochs, and not labels, features or a copy of a continuous signal.

    Each comes with its number of axes, or None where that cannot be seen without loading it.
    """
    held = {name.lower(): count for name, count in axes.items()}
    has = {thing: {held[name] for name in names.split() if name in held} for thing, names in _NAMES.items()}
    cut = 3 in has["data"] or (None in has["data"] and (has["cue"] or has["tmin"]))
    return bool(cut and (has["rate"] or has["channels"])) or set(held) >= _FIELDTRIP


def from_arrays(variables: Variables, format_name: str, options: ReadOptions) -> Recording:
    found = {name.lower(): value for name, value in variables.items()}
    if set(found) >= _FIELDTRIP:
        found |= {"channels": found.pop("label"), "trial": _stacked(found["trial"])}
        found["time"] = found["time"][0] if isinstance(found.get("time"), list) else found.get("time")
    channels, warnings = _texts(_get(found, "channels"), options)
    labels, more = _texts(_classes(_get(found, "labels")), options)
    samples = _trials_first(_data(found), len(channels), len(labels))
    count, width, length = samples.shape
    limits.check_channels(width)
    rate = checked_rate(_stated(_first_number(_get(found, "rate")) or options.rate, "rate", "rate", 250))
    if count == 1 and length > _LONGEST_EPOCH * rate:
        raise _refused("it holds one continuous stretch, and no epochs; cut it, or export it as EDF+")
    units = _texts(_get(found, "unit"), options)[0] or [""]
    signals = [
        Signal(label, None, "eeg", rate, units[index if len(units) == width else 0])
        for index, label in enumerate(channels or map(numbered, range(width)))
    ]
    read = from_memory(samples.swapaxes(0, 1).reshape(width, -1), signals)
    joined = continuous(format_name, signals, count * length, read, (), dict.fromkeys(warnings + more))
    return as_epochs(
        joined, count, _cue_seconds(found, options), [(label,) if label else () for label in labels]
    )


def _get(found: Variables, thing: str) -> Any:
    return next((found[name] for name in _NAMES[thing].split() if name in found), None)


def _refused(message: str) -> RolandicError:
    return RolandicError("bad_arrays", message)


def _stated(value: float | None, what: str, name: str, example: float) -> float:
    if value is None:
        raise _refused(
            f"it does not state its {what}; add a variable {name}, or give {option(name, example)}"
        )
    return value


def _first_number(value: Any) -> float | None:
    numeric = (
        isinstance(value, int | float | np.number | np.ndarray) and np.asarray(value).dtype.kind in "fiu"
    )
    return float(np.ravel(value)[0]) if numeric and np.size(value) else None


def _cue_seconds(found: Variables, options: ReadOptions) -> float:
    cue, start = _get(found, "cue"), _first_number(_get(found, "tmin"))
    if _first_number(cue) is not None and np.ptp(cue) > 0:
        raise _refused("its cue time differs between epochs; cut them all alike around the cue")
    if (stated := _first_number(cue)) is not None:
        if start and stated and abs(stated + start) > 0.01:
            raise _refused("its cue time and its tmin disagree; keep one of them")
        return stated or -(start or 0.0)
    # An axis that starts at zero may only count from the first sample, so the user's word comes first.
    if start is not None and (start or options.cue_seconds is None):
        return -start
    return _stated(options.cue_seconds, "cue time, in seconds from an epoch's start", "cue_seconds", 1.0)


def _stacked(trials: Any) -> Any:
    if not isinstance(trials, list):
        return np.asarray(trials)[None]
    if len({np.shape(trial) for trial in trials}) != 1:
        raise _refused("its FieldTrip trials differ in length; cut them alike with ft_redefinetrial")
    return np.stack(trials)


def _data(found: Variables) -> NDArray[Any]:
    arrays = (found.get(name) for name in _NAMES["data"].split())
    for array in arrays:
        if isinstance(array, np.ndarray) and array.ndim == 3 and array.dtype.kind in "fiu" and array.size:
            return array
    raise _refused(
        "it has no array of epochs; save one called data, of shape (trials, channels, samples), "
        "or export a continuous recording as EDF+"
    )


def _trials_first(data: NDArray[Any], channels: int, trials: int) -> NDArray[Any]:
    """(trials, channels, samples), from whichever order fits the counts of channels' names and of labels."""
    orders = ((0, 1, 2), (2, 0, 1), (0, 2, 1), (2, 1, 0), (1, 0, 2), (1, 2, 0))
    shapes = {order: [data.shape[axis] for axis in order] for order in orders}
    fits = [o for o, (n, width, _) in shapes.items() if trials in (0, n) and channels in (0, width)]
    if not fits:
        counts = " or ".join(f"{n} {what}" for n, what in ((trials, "labels"), (channels, "channels")) if n)
        raise _refused(f"its array of shape {data.shape} does not fit its {counts}; save them together again")
    if fits[0] == orders[0] and data.shape[2] >= max(data.shape[1], _FEWEST_SAMPLES):
        return data
    fits = [order for order in fits if shapes[order][2] == max(shapes[other][2] for other in fits)]
    if len(fits) > 1 and fits[0] != orders[0]:
        raise _refused(
            f"the axes of its {data.shape} array are unclear; save it as (trials, channels, samples)"
        )
    return data.transpose(fits[0])


def _classes(labels: Any) -> Any:
    """Of a table with a row for each trial: MNE's event codes, a one-hot class, or else the first column."""
    if not isinstance(labels, np.ndarray) or labels.ndim != 2 or 1 in labels.shape:
        return labels
    numeric = labels.dtype.kind in "fiub"
    if numeric and np.isin(labels, (0, 1)).all() and (labels.sum(axis=1) == 1).all():
        return labels.argmax(axis=1)
    is_mne = numeric and labels.shape[1] == 3 and (labels[1:, 0] > labels[:-1, 0]).all()
    return labels[:, 2 if is_mne else 0]


def _texts(value: Any, options: ReadOptions) -> tuple[list[str], list[str]]:
    if value is None:
        return [], []
    items: Sequence[Any] = value if isinstance(value, list) else np.ravel(value)[: limits.MAX_EVENTS].tolist()
    if not all(isinstance(item, str | bytes | int | float | np.number) for item in items):
        raise _refused("its channels, labels and unit must be plain texts or numbers; in MATLAB, use cellstr")
    raws = [item if isinstance(item, bytes) else str(item).encode(errors="replace") for item in items]
    texts, warnings = decode_texts(raws, options, "its labels")
    return ["" if text == "nan" else marker_text(text) for text in texts], warnings
