"""The command line: `predict` and `--help`."""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.speed.bench import Bench, Row, milliseconds, right_hand, seconds
from rolandic import Result

ROLANDIC = Path(sys.executable).with_name("rolandic")


def rows(bench: Bench) -> Iterator[Row]:
    for model in ("tangent", "ensemble"):
        command = [ROLANDIC, "predict", "--json", bench.bundle(model), *bench.distinct(5 * len(bench.files))]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            lines, times = zip(*((line, time.perf_counter()) for line in process.stdout or ()), strict=True)
        ours, theirs = float(np.median(np.diff(times))), bench.script_seconds()
        work = f"`rolandic predict`, `{model}`, each further file"
        yield (
            work,
            milliseconds(ours),
            f"script: {milliseconds(theirs)}",
            f"{theirs / ours:.1f} times as fast",
        )
        if model == "tangent":
            yield _agreement(bench, [Result.model_validate_json(line) for line in lines[: len(bench.files)]])
    ours = _start([ROLANDIC, "predict", "builtin:left-right", bench.files[0]], 5)
    theirs = _start([sys.executable, "-c", "import benchmarks.speed.peer"], 5)
    yield (
        "`rolandic predict`, one file, from start to end",
        milliseconds(ours),
        f"the script's imports: {milliseconds(theirs)}",
        f"{theirs / ours:.1f} times as fast",
    )
    ours, theirs = _start([ROLANDIC, "--help"]), _start([sys.executable, "-c", "import typer"])
    yield (
        "`rolandic --help`",
        milliseconds(ours),
        f"`import typer`: {milliseconds(theirs)}",
        f"{ours / theirs:.1f} times as long",
    )


def _agreement(bench: Bench, results: list[Result]) -> Row:
    """The two differ in reference, shrinkage and calibration, so the answers are close and not equal."""
    ours, theirs = right_hand(results), np.concatenate([bench.script.predict(file) for file in bench.files])
    correlation, same = np.corrcoef(ours, theirs)[0, 1], np.mean((ours > 0.5) == (theirs > 0.5))
    if correlation < 0.8:
        raise SystemExit(
            f"The script and `tangent` disagree: their probabilities correlate by {correlation:.2f}."
        )
    return "Its answers", f"{len(ours)} trials", "script", f"{same:.0%} same label, r = {correlation:.2f}"


def _start(command: list[Path | str], repeats: int = 15) -> float:
    return float(
        np.median(
            [
                seconds(lambda: subprocess.run(command, check=True, capture_output=True))
                for _ in range(repeats)
            ]
        )
    )
