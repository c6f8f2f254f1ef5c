"""The command line: `predict` and `--help`."""

import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.speed.bench import Bench, Row, milliseconds, right_hand, seconds
from rolandic import Result

ROLANDIC = Path(sys.executable).with_name("rolandic")


def rows(bench: Bench) -> Iterator[Row]:
    for model in ("ensemble", "tangent"):
        ours, theirs, ratio = bench.beside_script(partial(_further_file, bench, model))
        work = f"`rolandic predict`, `{model}`, each further file"
        yield work, milliseconds(ours), f"script: {milliseconds(theirs)}", ratio
    yield _agreement(bench)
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


def _predict(bundle: Path, files: list[Path]) -> Iterator[bytes]:
    with subprocess.Popen([ROLANDIC, "predict", "--json", bundle, *files], stdout=subprocess.PIPE) as process:
        yield from process.stdout or ()


def _further_file(bench: Bench, model: str) -> float:
    lines = _predict(bench.bundle(model), bench.distinct(3 * len(bench.files)))
    return float(np.median(np.diff([time.perf_counter() for _ in lines])))


def _agreement(bench: Bench) -> Row:
    """The two differ in reference, shrinkage and calibration, so the answers are close and not equal."""
    results = [Result.model_validate_json(line) for line in _predict(bench.bundle("tangent"), bench.files)]
    ours, theirs = right_hand(results), np.concatenate([bench.script.predict(file) for file in bench.files])
    correlation, same = np.corrcoef(ours, theirs)[0, 1], np.mean((ours > 0.5) == (theirs > 0.5))
    if correlation < 0.8:
        raise SystemExit(
            f"The script and `tangent` disagree: their probabilities correlate by {correlation:.2f}."
        )
    agreement = f"{same:.0%} same label, r = {correlation:.2f}"
    return "The answers of `tangent`", f"{len(ours)} trials", "script", agreement


def _start(command: list[Path | str], repeats: int = 15) -> float:
    return float(
        np.median(
            [
                seconds(lambda: subprocess.run(command, check=True, capture_output=True))
                for _ in range(repeats)
            ]
        )
    )
