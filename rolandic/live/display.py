"""A session in the terminal: the state of the electrodes, the probabilities, and the accuracy so far."""

from rich.console import Group, RenderableType
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from rolandic.live.feedback import Feedback
from rolandic.live.session import Answer
from rolandic.live.stream import Stream
from rolandic.recordings.files.names import listed
from rolandic.results import SkippedTrial, Trial

_BAR_WIDTH = 40
_ROW = 6  # electrodes, which fit 80 columns
_MOST_ELECTRODES = 32  # of a larger cap, only the faulty ones are shown
_STYLES = {"good": "green", "reference": "dim", "clipped": "yellow", "noisy": "bold red", "flat": "bold red"}


def described(answer: Answer) -> str:
    """One line, such as "12.5 s  left_hand 71%  correct". A trial is timed by its cue, and a window by its end."""
    outcome = answer.outcome
    if isinstance(outcome, SkippedTrial):
        return f"{outcome.onset:7.1f} s  skipped: {outcome.reason}"
    seconds = outcome.onset + (outcome.duration if answer.kind == "window" else 0)
    parts = [
        f"{seconds:7.1f} s",
        f"{listed([outcome.label or 'none'])} {max(outcome.probabilities.values()):.0%}",
    ]
    if outcome.truth:
        parts.append(
            "correct" if outcome.label == outcome.truth else f"the cue was {listed([outcome.truth])}"
        )
    return "  ".join([*parts, "(warming up)"] if outcome.warming_up else parts)


def render(feedback: Feedback, title: str) -> RenderableType:
    """Everything is `Text`, so that no label from the network is read as markup."""
    session, answer = feedback.session, feedback.window
    rows = Table.grid(padding=(0, 2))
    rows.add_column(style="bold", no_wrap=True)
    if feedback.receiver.away:
        rows.add_row("Signal", Text("none: waiting for the amplifier", "bold red"))
    else:
        rows.add_row("Signal", _signal(session.stream))
    window = answer.outcome if answer and isinstance(answer.outcome, Trial) else None
    for name in session.classes:
        rows.add_row(Text(listed([name])), _bar(window, name))
    rows.add_row("Decision", _decision(answer))
    if streams := feedback.receiver.marker_streams:
        counted = session.tally.judged or session.tally.left_out
        rows.add_row(
            "Accuracy", Text(str(session.tally) if counted else f"no trial yet from {listed(streams)}")
        )
    minutes, seconds = divmod(int(session.seconds), 60)
    heading = Text.assemble(
        "\n", (listed([title]), "bold"), f"  {minutes}:{seconds:02}", ("  Ctrl-C stops", "dim")
    )
    return Group(heading, rows)


def _signal(stream: Stream) -> RenderableType:
    if not (electrodes := stream.electrodes):
        return Text("measuring", "dim")
    good = sum(state in ("good", "reference") for _, state in electrodes.values())
    coverage = stream.quality and stream.quality.coverage
    seen = f", {coverage.rating} coverage of the hand areas" if coverage else ""
    cells = [
        Text(f"{listed([name]):>4} {f'{size:.0f} µV' if state == 'good' else state}", _STYLES[state])
        for name, (size, state) in electrodes.items()
        if state != "good" or len(electrodes) <= _MOST_ELECTRODES
    ]
    rows = [cells[first : first + _ROW] for first in range(0, len(cells), _ROW)]
    grid = Table.grid(padding=(0, 1))
    for row in rows:
        grid.add_row(*row)
    return Group(Text(f"{good} of {len(electrodes)} electrodes good{seen}"), grid)


def _decision(answer: Answer | None) -> Text:
    if answer is None:
        return Text("none", "dim")
    if isinstance(window := answer.outcome, SkippedTrial):
        return Text(f"none: {window.reason}", "red")
    label = (listed([window.label]), "bold green") if window.label else ("none", "dim")
    return Text.assemble(label, ("  (warming up)" * window.warming_up, "yellow"))


def _bar(window: Trial | None, name: str) -> Table:
    probability = window.probabilities[name] if window else 0.0
    style = "green" if window and window.label == name else "cyan"
    row = Table.grid(padding=(0, 1))
    row.add_column(justify="right", width=4)
    bar = ProgressBar(1, probability, _BAR_WIDTH, complete_style=style, finished_style=style)
    row.add_row(f"{probability:.0%}" if window else "-", bar)
    return row
