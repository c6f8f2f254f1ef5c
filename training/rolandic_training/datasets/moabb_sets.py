"""MOABB's motor-imagery data sets, exported to ordinary folders. Needs the `moabb` extra."""

import difflib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rolandic.errors import RolandicError
from rolandic.recordings.recording import Event
from rolandic_training.datasets.dataset import Movement, Split
from rolandic_training.datasets.export import Run, export
from rolandic_training.datasets.simulator import MARK


@dataclass(frozen=True)
class Preset:
    source: str  # MOABB's class
    gain: float = 1.0
    executed: bool = False


PRESETS = {
    "iv-2a": Preset("BNCI2014_001"),
    "iv-2b": Preset("BNCI2014_004"),
    # The files count in steps of 0.1 µV, which MOABB takes for µV. A test pins this.
    "iii-4a": Preset("BNCI2003_004", gain=0.1),
    "high-gamma": Preset("Schirrmeister2017", executed=True),
    "kaya": Preset("Kaya2018"),
}
CLASS_NAMES = {"passive": "rest", "both_hands": "hands", "both_hand": "hands"}
KINDS = ("eeg", "eog", "emg", "ecg")


def find_source(name: str) -> Any:
    """The MOABB data set with this preset or class name. Nothing is downloaded yet."""
    try:
        from moabb.datasets.utils import dataset_dict
    except ImportError as error:
        raise RolandicError(
            "missing_extra", f"Fetching {name!r} needs MOABB. In the checkout, run: pip install '.[moabb]'."
        ) from error
    classes = {key.lower(): value for key, value in dataset_dict.items()}
    key = name.lower()
    if (found := classes.get(PRESETS[key].source.lower() if key in PRESETS else key)) is None:
        close = difflib.get_close_matches(name, ["physionet", "iii-3a", *PRESETS, *dataset_dict], n=1)
        remedy = f"did you mean {close[0]}?" if close else "see `rolandic data download --help`."
        raise RolandicError("unknown_dataset", f"There is no data set called {name!r}: {remedy}")
    source = found()
    if source.paradigm != "imagery":
        raise RolandicError(
            "unknown_dataset", f"{name} is a {source.paradigm} data set: choose one of motor imagery."
        )
    return source


def download(source: Any, folder: Path, subjects: Sequence[int] = (), *, progress: bool = False) -> None:
    """Export a MOABB data set, a subject at a time. MOABB fetches what its own cache lacks."""
    subjects = subjects or source.subject_list
    if unknown := [subject for subject in subjects if subject not in source.subject_list]:
        raise RolandicError(
            "unknown_subject",
            f"{type(source).__name__} has no subject {unknown[0]}: "
            f"choose from {', '.join(map(str, source.subject_list))}.",
        )
    export([_runs(source, subject) for subject in subjects], folder, progress=progress)


def _runs(source: Any, subject: int) -> Iterator[Run]:
    name = type(source).__name__
    prefix, preset = next((item for item in PRESETS.items() if item[1].source == name), (name, Preset(name)))
    for session, runs in _load(source, subject).items():
        for run, raw in runs.items():
            kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
            picks = [label for label, kind in kinds.items() if kind in KINDS]
            samples = raw.get_data(picks)
            samples *= 1e6 * preset.gain
            yield Run(
                subject=f"{prefix}S{subject:02}",  # sets can share a folder, and their subject 1s differ
                session=session,
                name=run,
                split=_split(session) or _split(run),
                movement=_movement(source, preset, session),
                rate=raw.info["sfreq"],
                labels=[f"{kinds[label].upper()} {label}" for label in picks],
                samples=samples,
                events=_events(raw) + ([Event(0, 0, MARK)] if name.startswith("Fake") else []),
            )


def _load(source: Any, subject: int) -> dict[str, dict[str, Any]]:
    """Sessions of runs. MOABB has moved each annotation to the start of its `interval`, and named it."""
    import mne

    try:
        with mne.use_log_level("error"):
            return dict(source.get_data([subject])[subject])
    except Exception as error:  # each loader fails in its own way
        raise RolandicError(
            "download_failed",
            f"MOABB could not load subject {subject} of {type(source).__name__} "
            f"({type(error).__name__}: {error}): check the network, then run this again to go on.",
        ) from error


def _events(raw: Any) -> list[Event]:
    marks = raw.annotations
    return [
        Event(float(onset - raw.first_time), float(duration), CLASS_NAMES.get(text, str(text)))
        for onset, duration, text in zip(marks.onset, marks.duration, marks.description, strict=True)
    ]


def _split(key: str) -> Split | None:
    """MOABB's keys are a number and a word, such as `0train`."""
    if re.fullmatch(r"\d+train(ing)?", key):
        return "train"
    return "test" if re.fullmatch(r"\d+test(ing)?", key) else None


def _movement(source: Any, preset: Preset, session: str) -> Movement:
    only_executed = getattr(source, "executed", False) and not getattr(source, "imagined", False)
    return "executed" if preset.executed or only_executed or "execution" in session else "imagined"
