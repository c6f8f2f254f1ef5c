"""Labelled trials, kept on disk so that a data set may be larger than memory."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic.live.causal import CausalRun
from rolandic.live.cutter import Cut
from rolandic.progress import track
from rolandic.recipe import Recipe
from rolandic.recordings.channels.montage import restricted
from rolandic.recordings.cues.checks import cue_warnings
from rolandic.recordings.cues.classes import Cue, find_cues
from rolandic.recordings.reader import read_recording
from rolandic.recordings.recording import Recording
from rolandic.results import warning_lines
from rolandic_training.datasets.dataset import Dataset

_COLUMNS = ("labels", "subjects", "sessions", "splits", "runs", "onsets", "trust")
_CHUNK = 128
_JITTER_SECONDS = 0.1
_WARNINGS_SHOWN = 8

Warn = Callable[[str], object]


@dataclass(frozen=True)
class Trials:
    """Some trials of a data set. A subset offers no way back to the others, so a fit cannot reach them."""

    recipe: Recipe
    classes: tuple[str, ...]
    labels: NDArray[np.int64]  # indices into `classes`
    subjects: NDArray[np.str_]
    sessions: NDArray[np.str_]
    splits: NDArray[np.str_]  # the data set's official side: "train", "test" or ""
    runs: NDArray[np.str_]  # the recording's file
    onsets: NDArray[np.float64]  # seconds
    trust: NDArray[np.float64]  # `Recipe.trust` in the cap, by which probabilities are tempered
    rows: NDArray[np.intp]  # where each lies in the whole data set
    _signals: NDArray[np.float32] = field(repr=False)
    left_out: Mapping[str, int] = field(default_factory=dict)  # by run: cues skipped, or with no class

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, chosen: NDArray[Any]) -> Self:
        """By positions or by a mask."""
        return replace(self, **{name: getattr(self, name)[chosen] for name in (*_COLUMNS, "rows")})

    def signals(self, chosen: NDArray[np.intp] | slice = slice(None)) -> NDArray[np.float32]:
        """(trials, bands, channels, samples), read into memory."""
        return np.asarray(self._signals[self.rows[chosen]])

    def chunks(self) -> Iterator[NDArray[np.float32]]:
        """The signals in order, a few trials at a time."""
        for start in range(0, len(self), _CHUNK):
            yield self.signals(slice(start, start + _CHUNK))

    def map(self, function: Callable[[NDArray[np.float32]], NDArray[Any]]) -> NDArray[Any]:
        """One row for each trial, without all signals in memory at once."""
        return np.concatenate([function(chunk) for chunk in self.chunks()])

    def transformed(self, function: Callable[[NDArray[np.float32]], NDArray[Any]]) -> Self:
        """As `map`, but the rows become the signals of a new data set, in a file that goes when they do."""
        with TemporaryFile() as file:
            for chunk in self.chunks():
                rows = np.asarray(function(chunk), np.float32)
                file.write(rows.tobytes())
            file.flush()
            signals = np.memmap(file, np.float32, "r", shape=(len(self), *rows.shape[1:]))
        return self.with_signals(signals)

    def with_signals(self, signals: NDArray[np.float32]) -> Self:
        """The same trials as a data set of their own, with a row of `signals`, or of features, for each."""
        return replace(self, rows=np.arange(len(self)), _signals=signals)


@dataclass(frozen=True)
class Run:
    """A recording, and where it is filed."""

    recording: Recording
    file: str
    subject: str
    session: str = ""
    split: str = ""
    event_map: Mapping[str, str] | None = None  # its own, in place of the one for all runs


@dataclass
class _Notes:
    warnings: list[str]
    left_out: int = 0


def prepare(
    dataset: Dataset, recipe: Recipe, folder: Path, warn: Warn | None = None, *, causal: bool = False
) -> Trials:
    """Cut every labelled trial of a data set into `folder`."""
    runs = (
        Run(
            restricted(read_recording(dataset.root / entry.file, dataset.options), dataset.only),
            entry.file,
            entry.subject,
            entry.session or "",
            entry.split or "",
        )
        for entry in track(dataset.entries, "Cutting trials")
    )
    return cut_runs(
        runs, recipe, tuple(dataset.classes), dataset.options.event_map, folder, warn=warn, causal=causal
    )


def cut_runs(
    runs: Iterable[Run],
    recipe: Recipe,
    classes: Sequence[str],
    event_map: Mapping[str, str],
    folder: Path,
    *,
    warn: Warn | None = None,
    causal: bool = False,
) -> Trials:
    """`warn` is told of skipped trials and repaired signal, once for each kind. `causal` cuts as when live."""
    warned: dict[str, list[str]] = {}
    folder.mkdir(parents=True, exist_ok=True)
    table: list[tuple[Any, ...]] = []
    left_out: dict[str, int] = {}
    with (folder / "signals.float32").open("wb") as signals:
        for run in runs:
            filed, notes = (run.subject, run.session, run.split, run.file), _Notes([*run.recording.warnings])
            own_map = event_map if run.event_map is None else run.event_map
            for cut in _labelled(run, recipe, classes, own_map, notes, causal=causal):
                signals.write(cut.signal.tobytes())
                table.append((classes.index(cut.cue.label), *filed, cut.cue.onset, recipe.trust(cut.quality)))
            left_out[run.file] = notes.left_out
            for warning in notes.warnings:
                warned.setdefault(warning, []).append(run.file)
    if not table:
        message = f"No whole trial of {', '.join(classes)} was found. Check the cues with `rolandic inspect`."
        raise RolandicError("no_trials", " ".join((message, *list(warned)[:_WARNINGS_SHOWN])))
    if warn:
        _report(warned, warn)
    for name, column in zip(_COLUMNS, zip(*table, strict=True), strict=True):
        np.save(folder / f"{name}.npy", np.array(column))
    np.save(folder / "classes.npy", np.array(classes))
    (folder / "left-out.json").write_text(json.dumps(left_out))
    (folder / "recipe.json").write_text(recipe.model_dump_json(indent=1))
    return load_trials(folder)


def load_trials(folder: Path) -> Trials:
    recipe = Recipe.model_validate_json((folder / "recipe.json").read_bytes())
    columns = {name: np.load(folder / f"{name}.npy") for name in _COLUMNS}
    signals = np.memmap(folder / "signals.float32", np.float32, "r").reshape(-1, *recipe.trial_shape)
    classes = tuple(np.load(folder / "classes.npy").tolist())
    left_out = json.loads((folder / "left-out.json").read_bytes())
    return Trials(
        recipe, classes, **columns, rows=np.arange(len(signals)), _signals=signals, left_out=left_out
    )


def _labelled(
    run: Run,
    recipe: Recipe,
    classes: Sequence[str],
    event_map: Mapping[str, str],
    notes: _Notes,
    *,
    causal: bool,
) -> Iterator[Cut]:
    """A run's trials of these classes. What there is to say of it goes into `notes`."""
    try:
        found = find_cues(run.recording, classes, event_map)
        notes.warnings += (doubts := cue_warnings(run.recording, found, classes, event_map, recipe.span))
        if run.recording.epoch_zero is None:  # no trial runs from one epoch into the next
            _check_spacing(found, recipe, doubts)
        cues = [cue for cue in found if cue.label in classes]
        if causal:
            yield from (played := CausalRun(recipe, run.recording, cues))
            skipped = played.skipped
            notes.warnings += played.warnings
        else:
            continuous = recipe.apply(run.recording)
            cues, skipped = continuous.usable(cues)
            yield from (Cut(cue, continuous.cut([cue])[0], continuous.quality) for cue in cues)
            notes.warnings += continuous.warnings
    except RolandicError as error:
        raise RolandicError(error.code, f"{run.file}: {error}") from error
    notes.left_out = len(skipped) + sum(cue.label is None for cue in found)
    notes.warnings += sorted({f"Trials were skipped: {trial.reason}." for trial in skipped})


def _report(warned: Mapping[str, Sequence[str]], warn: Warn) -> None:
    for line in warning_lines(warned)[:_WARNINGS_SHOWN]:
        warn(line)
    if len(warned) > _WARNINGS_SHOWN:
        warn(f"And {len(warned) - _WARNINGS_SHOWN} more warnings. `rolandic predict` gives each file's.")


def _check_spacing(cues: Sequence[Cue], recipe: Recipe, doubts: Sequence[str]) -> None:
    """Windows that run into the next trial would learn its class, and could lie on both sides of a split."""
    gaps = np.diff(np.unique([cue.onset for cue in cues]))
    if len(gaps) and (gap := float(np.median(gaps))) < recipe.window[1] - _JITTER_SECONDS:
        raise RolandicError(
            "overlapping_trials",
            f"Its cues are {gap:.1f} s apart, and the model reads {recipe.window[1]:g} s after each. "
            "Set `imagery_seconds` to how long imagery lasts, as with --set imagery_seconds=1."
            + "".join(f" {doubt}" for doubt in doubts),
        )
