"""`rolandic inspect`: what the reader sees in a recording."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rolandic.errors import RolandicError
from rolandic_services.cli import flags
from rolandic_services.cli.output import JsonFlag, note, print_json, print_table

if TYPE_CHECKING:
    from rolandic.recordings.recording import Recording

_EVENT_ROWS = 40


def inspect(
    file: Annotated[Path, typer.Argument(help="A recording.")],
    event: flags.Events = None,
    channel: flags.Channels = None,
    as_json: JsonFlag = False,
) -> None:
    """Show a recording as the reader sees it."""
    from rolandic.options import ReadOptions
    from rolandic.recordings.reader import read_recording
    from rolandic.recordings.summary import summarise

    maps = {"event_map": flags.pairs("--event", event), "channel_map": flags.pairs("--channel", channel)}
    options = ReadOptions.parse(maps, "Options")
    recording = read_recording(file, options)
    summary = summarise(recording)
    if as_json:
        print_json(summary)
        return
    _print_signals(recording, summary)
    _print_events(recording)
    _print_cues(recording, options.event_map)
    for warning in summary["warnings"]:
        note(f"Warning: {warning}")


def _print_signals(recording: "Recording", summary: Mapping[str, Any]) -> None:
    facts = [recording.format, f"{recording.seconds:,.1f} s"]
    if len(recording.segments) > 1:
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


def _print_cues(recording: "Recording", event_map: Mapping[str, str]) -> None:
    from rolandic.recordings.cues.classes import find_cues

    typer.echo()
    try:
        cues = find_cues(recording, ["rest"], event_map)
    except RolandicError:
        note("No cues. Name them with --event TEXT=CLASS, or score the recording with --mode sliding.")
        return
    counts = Counter(cue.label or "unknown" for cue in cues)
    rejected = Counter(cue.label or "unknown" for cue in cues if cue.rejected)
    print_table(
        ("Class", "Cues", "Rejected"), [(label, n, rejected[label]) for label, n in sorted(counts.items())]
    )


def _rounded(value: float | None) -> str | None:
    return None if value is None else f"{value:,.2f}"
