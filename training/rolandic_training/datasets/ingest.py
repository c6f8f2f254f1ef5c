"""From a folder to a checked data set."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.progress import progress_bar
from rolandic.recordings.channels.labels import standard_name
from rolandic.recordings.channels.position_files import cap_options, names_a_file
from rolandic.recordings.cues.suggestions import suggested_map
from rolandic.recordings.cues.vocabulary import STANDARD_CLASSES
from rolandic.recordings.files.names import listed
from rolandic.remedies import did_you_mean
from rolandic_training.datasets.dataset import Dataset, LeftOut, Selection
from rolandic_training.datasets.layouts import find_filings
from rolandic_training.datasets.pooling import shared_channels, without_repeats
from rolandic_training.datasets.sessions import Filing, numbers_in
from rolandic_training.datasets.survey import Survey, Usable, survey
from rolandic_training.datasets.tasks import classes_of


def open_dataset(selection: Selection, classes: Sequence[str], *, progress: bool = False) -> Dataset:
    """The selected recordings that have cues of `classes`."""
    classes = classes_of(classes)
    root = Path(selection.path).expanduser().resolve()
    filings, left_out = _select(root, selection)
    options = _read_options(root, selection)
    surveys = []
    with progress_bar("Reading", len(filings), show=progress) as advance:
        for filing in filings:
            surveys.append(survey(root, filing, classes, options, selection.channels))
            advance(1)
    kept, repeated = without_repeats([s.usable for s in surveys if s.usable])
    if missing := [name for name in classes if not any(name in r.entry.trials for r in kept)]:
        cause = f"The recordings have no trials of {' or '.join(missing)}"
        if others := sum(left.reason.endswith("movement") for left in left_out):
            cause += f" ({others} that are not of {selection.movement} movement were left out)"
        raise RolandicError("no_trials", f"{cause}: {_what_there_is(surveys, classes)}.")
    left_out += [LeftOut(file=s.file, reason=_why_unusable(s)) for s in surveys if not s.usable]
    _check_channels(selection.channels, kept)
    return Dataset(
        root=root,
        classes=classes,
        entries=tuple(recording.entry for recording in kept),
        channels=shared_channels(kept),
        rate=min(recording.rate for recording in kept),
        simulated=any(recording.simulated for recording in kept),
        options=options,
        caps=tuple(tuple(recording.channels) for recording in kept),
        eog=tuple(sorted(frozenset.intersection(*(recording.eog for recording in kept)))),
        only=tuple(selection.channels),
        left_out=tuple(sorted(left_out + repeated, key=lambda left: (left.file, left.reason))),
    )


def _read_options(root: Path, selection: Selection) -> ReadOptions:
    """A file of positions lies in the data's folder, where DVC follows it and a service's user can reach no other."""
    fields = selection.model_dump(include=set(ReadOptions.model_fields))
    if (cap := selection.cap) and names_a_file(cap):
        if cap.startswith("~") or not Path(os.path.normpath(root / cap)).is_relative_to(root):
            message = (
                f"data.cap names a file outside {selection.path}. Move it in, and give its path from there."
            )
            raise RolandicError("outside_folder", message)
        fields |= cap_options(cap, root)
    return ReadOptions.parse(fields, "data")


def _select(root: Path, selection: Selection) -> tuple[list[Filing], list[LeftOut]]:
    if not root.is_dir():
        raise RolandicError(
            "no_recordings",
            f"{selection.path} is not a folder: give a folder of recordings, "
            "or make one with `rolandic data simulate` or `rolandic data download`.",
        )
    filings, unlisted = find_filings(root, ReadOptions(encoding=selection.encoding))
    if not filings:
        raise RolandicError(
            "no_recordings",
            f"{selection.path} holds no recordings: give a folder of EEG files, such as EDF, BDF or XDF.",
        )
    filings = _of_subjects(filings, selection)
    wanted = [filing for filing in filings if selection.movement in (filing.movement, "both")]
    if not wanted:
        other = filings[0].movement
        raise RolandicError(
            "no_recordings",
            f"All the recordings in {selection.path} are of {other} movement: "
            f"set movement to {other} to use them.",
        )
    left_out = [LeftOut(file=file, reason="not in the manifest") for file in unlisted]
    left_out += [LeftOut(file=f.file, reason=f"{f.movement} movement") for f in set(filings) - set(wanted)]
    return wanted, left_out


def _check_channels(wanted: Sequence[str], recordings: Sequence[Usable]) -> None:
    known = {name.casefold(): name for recording in recordings for name in recording.recorded}
    for name in wanted:
        if (standard_name(name) or name).casefold() not in known:
            message = f"data.channels names {listed([name])}, which no recording has."
            hint = did_you_mean(name, known.values()) or f" They have {listed(known.values())}."
            raise RolandicError("missing_channels", message + hint)
    if empty := next((recording for recording in recordings if not recording.channels), None):
        message = f"{empty.entry.file} has none of data.channels. Add its subject to data.exclude."
        raise RolandicError("missing_channels", message)


def _of_subjects(filings: Sequence[Filing], selection: Selection) -> list[Filing]:
    known = sorted({filing.subject for filing in filings if filing.subject})
    included = {_subject_named(name, known) for name in selection.subjects}
    excluded = {_subject_named(name, known) for name in selection.exclude}
    chosen = [f for f in filings if (not included or f.subject in included) and f.subject not in excluded]
    if not chosen:
        raise RolandicError("no_recordings", "Every subject is excluded: take some off the exclude list.")
    return chosen


def _subject_named(name: str, known: Sequence[str]) -> str:
    """A subject answers to its name, or to its number where no other has the same: 7 is S007."""
    if name in known:
        return name
    numbered = [s for s in known if name.isdecimal() and numbers_in(s)[-1:] == numbers_in(name)]
    if len(numbered) != 1:
        raise RolandicError(
            "unknown_subject",
            f"There is no subject {name!r}: choose from {listed(known, 12)}.{did_you_mean(name, known)}",
        )
    return numbered[0]


def _why_unusable(survey: Survey) -> str:
    if None in survey.labels:
        return "cues of unknown class"
    return "cues of other classes" if survey.labels else "no cues"


def _what_there_is(surveys: Sequence[Survey], classes: Sequence[str]) -> str:
    labels = {label for s in surveys for label in s.labels if label}
    found = [name for name in dict.fromkeys([*classes, *sorted(labels)]) if name in labels]
    for label in sorted(labels - {*classes, *STANDARD_CLASSES}):
        if hint := did_you_mean(label, set(classes) - labels):
            return f"they have the class {listed([label])}.{hint} Correct it in the event map"
    if len(found) > 1:
        return f"the classes found are {listed(found)}, so give a task such as {','.join(found)}"
    events = Counter[str]()
    for s in surveys:
        events.update(s.events)
    if not events:
        return "they have no events, so put an events file beside each"
    commonest = listed((text for text, _ in events.most_common()), 12)
    return f"the events found are {commonest}, so name them, as with {suggested_map(events, classes)}"
