"""`rolandic inspect`: what the reader sees in a recording."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rolandic.errors import RolandicError
from rolandic_services.cli import option_flags
from rolandic_services.cli.output import JsonFlag, note, print_json, print_table

if TYPE_CHECKING:
    from rolandic.options import ReadOptions
    from rolandic.recordings.cues.classes import Cue
    from rolandic.recordings.recording import Recording

_EVENT_ROWS = 40
_CLASSES = ("left_hand", "right_hand")  # for the examples in advice; a cue of any class is shown


@option_flags.reading
def inspect(
    files: Annotated[list[Path], typer.Argument(help="Recordings, folders of them, or zips.")],
    options: "ReadOptions",
    as_json: JsonFlag = False,
) -> None:
    """Show a recording as the reader sees it: its channels, events and cues.

    Of several, a file that fails does so alone, and --json gives a line for each.

    Example: rolandic inspect my-run.edf --event 1=left_hand --event 2=right_hand
    """
    from rolandic.recordings.finding import recordings_in
    from rolandic.recordings.reader import read_recording

    found, failed = recordings_in(files), 0
    for number, (name, path) in enumerate(found):
        if number and not as_json:
            typer.echo()
        try:
            _show(read_recording(path, options, name=name), options, as_json=as_json)
        except RolandicError as error:
            if len(found) == 1:
                raise
            note(error.message)
            failed += 1
    if failed:
        raise RolandicError("files_failed", f"{failed} of {len(found)} files cannot be read.")


def _show(recording: "Recording", options: "ReadOptions", *, as_json: bool) -> None:
    from rolandic.recordings.cues.checks import cue_warnings
    from rolandic.recordings.cues.classes import find_cues
    from rolandic.recordings.summary import summarise

    summary, cues, advice = summarise(recording), [], ""
    try:
        # Without its warnings, which the error would repeat.
        cues = find_cues(replace(recording, warnings=()), [*_CLASSES, "rest"], options.event_map)
        trials = [cue for cue in cues if cue.label != "rest"] or cues
        summary["warnings"] += cue_warnings(recording, trials, _CLASSES, options.event_map)
    except RolandicError as error:
        advice = error.message
    if as_json:
        print_json({"file": recording.name, **summary})
        return
    _print_signals(recording, summary)
    _print_events(recording)
    typer.echo()
    if cues:
        _print_cues(cues)
    else:
        note(advice)
    for warning in summary["warnings"]:
        note(f"Warning: {warning}")


def _print_signals(recording: "Recording", summary: Mapping[str, Any]) -> None:
    facts = [recording.format, f"{recording.seconds:,.1f} s"]
    if recording.epoch_zero is not None:
        start, seconds = 0.0 - recording.epoch_zero, recording.segments[0].seconds
        facts.append(f"{len(recording.segments)} epochs from {start:.2f} to {start + seconds:.2f} s")
    elif len(recording.segments) > 1:
        facts.append(f"{len(recording.segments)} stretches between gaps")
    if recording.subject:
        facts.append(f"subject {recording.subject}")
    rows = [
        (number, s["label"], s["name"], s["kind"], f"{s['rate']:g}", s["unit"] or None, _rounded(s["std_uv"]))
        for number, s in enumerate(summary["signals"], 1)
    ]
    title = f"{recording.name}: {', '.join(facts)}"
    print_table(("#", "Label", "Name", "Kind", "Hz", "Unit", "SD (µV)"), rows, title)


def _print_events(recording: "Recording") -> None:
    counts = Counter(event.text for event in recording.events)
    if not counts:
        return
    first = {event.text: event.onset for event in reversed(recording.events)}
    typer.echo()
    rows = [(text, count, _rounded(first[text])) for text, count in counts.most_common(_EVENT_ROWS)]
    print_table(("Event", "Count", "First (s)"), rows)
    if len(counts) > _EVENT_ROWS:
        note(f"{len(counts) - _EVENT_ROWS} rarer events are not shown; --json lists all.")


def _print_cues(cues: Sequence["Cue"]) -> None:
    counts = Counter(cue.label or "unknown" for cue in cues)
    rejected = Counter(cue.label or "unknown" for cue in cues if cue.rejected)
    print_table(
        ("Class", "Cues", "Rejected"), [(label, n, rejected[label]) for label, n in sorted(counts.items())]
    )


def _rounded(value: float | None) -> str | None:
    return None if value is None else f"{value:,.2f}"
