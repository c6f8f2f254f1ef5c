"""`rolandic live` and `rolandic replay`."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rolandic.errors import RolandicError
from rolandic.remedies import as_flag, respelled
from rolandic_services.cli import option_flags
from rolandic_services.cli.output import note, print_json, print_table, progress

if TYPE_CHECKING:
    from rolandic.live.feedback import Feedback
    from rolandic.live.session import Answer
    from rolandic.options import ReadOptions

_REDRAW_SECONDS = 0.2
_STEP, _SMOOTHING, _THRESHOLD = 0.25, 1.0, 0.7  # docs/live.md has what they cost and gain


@option_flags.reading
def live(
    options: "ReadOptions",
    bundle: Annotated[
        Path | None,
        typer.Argument(help="A .rolandic file, or a built-in decoder. Without it, list the streams."),
    ] = None,
    record: Annotated[Path | None, typer.Option(metavar="FILE.xdf", help="Save the session here.")] = None,
    markers: Annotated[bool, typer.Option(help="Answer at the cues of any marker stream.")] = True,
    step: Annotated[float, typer.Option(help="Seconds between continuous answers.")] = _STEP,
    smoothing: Annotated[float, typer.Option(min=0, max=60, help="Their memory, in seconds.")] = _SMOOTHING,
    threshold: Annotated[
        float | None,
        typer.Option(help=f"Abstain below this probability.  [default: {_THRESHOLD}; at cues, never]"),
    ] = None,
    name: Annotated[str, typer.Option(help="How the names of the published streams start.")] = "Rolandic",
    wait: Annotated[float, typer.Option(min=0, help="Seconds to wait for the EEG stream to appear.")] = 10,
    seconds: Annotated[float | None, typer.Option(min=0, help="Stop after this much signal.")] = None,
    silence: Annotated[
        float | None, typer.Option(min=0, help="Stop after this many seconds of none.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a line of JSON for each answer.")] = False,
) -> None:
    """Decode an amplifier's Lab Streaming Layer (LSL) stream, and publish the answers as LSL streams.

    Example: rolandic live builtin:left-right --cap C3,Cz,C4 --record session.xdf
    """
    if bundle is None:
        _list_streams(as_json=as_json)
        return
    from rolandic_services.processes import tune_process

    tune_process()
    from rolandic.decoder import Decoder
    from rolandic.live.feedback import Feedback
    from rolandic.live.publisher import Publisher
    from rolandic.live.receiver import Receiver
    from rolandic.live.recorder import check_new
    from rolandic.live.session import Session
    from rolandic.live.smoothing import Smoother
    from rolandic.options import ScoringOptions

    scoring = ScoringOptions.parse(dict(options) | {"step": step, "threshold": threshold or 0}, "Options")
    if record:
        check_new(record)
    decoder = Decoder.load(bundle)
    classes = decoder.manifest.classes
    if decoder.manifest.card.simulated:
        note("Warning: The model was trained on simulated data.")
    publisher = Publisher(name, classes, step)
    note("Looking for streams.")
    receiver = Receiver(options, wait, markers=markers)
    eeg = receiver.eeg.listing
    note(f"Reading {eeg.channels} channels at {eeg.rate:g} Hz from {eeg.name} on {eeg.host}.")
    smoother = Smoother(smoothing, _THRESHOLD if threshold is None else threshold)
    session = Session(
        partial(decoder.stream, receiver.eeg.signals, eeg.rate), classes, scoring, smoother, record
    )
    feedback = Feedback(receiver, session, publisher)
    with closing(session), _stop_request() as stop, _screen(feedback, decoder.model.name, as_json) as show:
        while not stop.is_set():
            show(feedback.turn())
            if (seconds and session.seconds >= seconds) or (silence and receiver.silence >= silence):
                break
    score = f": {session.tally}" if session.tally.judged or session.tally.left_out else ""
    note(f"Stopped after {session.seconds:.0f} s{score}.")
    if record:
        note(f"The session is in {record}.")


@option_flags.reading
def replay(
    file: Annotated[Path, typer.Argument(help="A recording.")],
    options: "ReadOptions",
    speed: Annotated[float, typer.Option(min=0.1, max=50, help="1 is real time.")] = 1,
    markers: Annotated[bool, typer.Option(help="Send its events as a marker stream.")] = True,
    wait: Annotated[bool, typer.Option(help="Start only once a program is reading.")] = True,
    name: Annotated[str, typer.Option(help="Of the EEG stream.")] = "Replay",
) -> None:
    """Play a recording as LSL streams, as an amplifier would, so that `rolandic live` can be tried without one.

    Example: rolandic replay S001R04.edf
    """
    from rolandic.live.replay import Replay, markers_of
    from rolandic.recordings.reader import read_recording

    recording = read_recording(file, options)
    for warning in recording.warnings:
        note(f"Warning: {warning}")
    player = Replay(recording, markers_of(recording, options) if markers else [], name)
    note(
        f"The stream {name} has {player.channels} channels at {player.rate:g} Hz, for {player.seconds:.0f} s."
    )
    if wait:
        note("Waiting for a reader. In another terminal, run `rolandic live builtin:left-right`.")
        player.wait_for_reader()
    with progress("Playing", int(player.seconds)) as advance:
        shown = 0
        for played in map(int, player.play(speed)):
            advance(played - shown)
            shown = played
    note("The recording has ended.")


def _list_streams(*, as_json: bool) -> None:
    from rolandic.live.receiver import NOTHING_VISIBLE, look_around

    rows = [(one.name, one.kind, one.channels, one.rate or None, one.host) for one in look_around()]
    if as_json:
        print_json(
            [dict(zip(("name", "type", "channels", "rate", "host"), row, strict=True)) for row in rows]
        )
    elif rows:
        print_table(("Name", "Type", "Channels", "Rate (Hz)", "Computer"), rows)
    else:
        raise RolandicError("no_stream", NOTHING_VISIBLE)


@contextmanager
def _stop_request() -> Iterator[threading.Event]:
    """Ctrl-C is how a session ends, so it waits for the turn to finish, and the recording is closed whole."""
    stop = threading.Event()
    before = {
        number: signal.signal(number, lambda *_: stop.set()) for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _screen(
    feedback: "Feedback", title: str, as_json: bool
) -> Iterator[Callable[[list["Answer | str"]], None]]:
    """Answers scroll by. In a terminal, the session's present state stays below them."""
    from rich.live import Live

    from rolandic.live.display import described, render

    panel = Live(auto_refresh=False, transient=True) if sys.stdout.isatty() and not as_json else None
    drawn, decision = 0.0, None

    def show(reports: list["Answer | str"]) -> None:
        nonlocal drawn, decision
        for report in reports:
            if isinstance(report, str):
                if panel:  # which would be drawn over anything that is not printed through it
                    panel.console.out(
                        "".join(filter(str.isprintable, respelled(report, as_flag))), highlight=False
                    )
                else:
                    note(report)
            elif as_json:
                print_json({"kind": report.kind, **report.outcome.model_dump(mode="json")})
            elif report.kind == "trial" or report.label != decision:
                decision = report.label
                print(described(report), flush=True)  # noqa: T201 - through sys.stdout, which the panel redirects
        if panel and time.monotonic() > drawn + _REDRAW_SECONDS:
            drawn = time.monotonic()
            panel.update(render(feedback, title), refresh=True)

    with panel or nullcontext():
        yield show
