"""What the parts share: the files, the models and the peer."""

import os
import shutil
import time
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from benchmarks.speed.peer import Script
from rolandic import Result
from rolandic_training.commands import train
from rolandic_training.params.settings import with_overrides

Row = tuple[str, str, str, str]  # the work, our figure, the peer's, and the ratio
ROUNDS = 5


class Bench:
    def __init__(self, folder: Path, scratch: Path) -> None:
        self.folder, self.scratch = folder, scratch
        self.files = sorted(path for run in ("04", "08", "12") for path in folder.rglob(f"S*R{run}.edf"))
        self._made = 0

    @cached_property
    def script(self) -> Script:
        return Script(self.files)

    def bundle(self, model: str) -> Path:
        path = self.scratch / f"{model}.rolandic"
        if not path.exists():
            train(with_overrides({"data.path": str(self.folder)}), model, path, assess=False)
        return path

    def script_seconds(self) -> float:
        """For one file, on one core. Measured anew beside each of our figures, as machines drift."""
        self.script.predict(self.files[0])
        return float(np.median([seconds(lambda file=file: self.script.predict(file)) for file in self.files]))

    def beside_script(self, work: Callable[[], float]) -> tuple[float, float, str]:
        """`work` gives its seconds for one file. It takes turns with the script, so that both meet the same drift.

        Gives our seconds and the script's in the round with the median ratio, and the ratio in words.
        """
        ours, script = [], [self.script_seconds()]
        for _ in range(ROUNDS):
            ours.append(work())
            script.append(self.script_seconds())
        theirs = np.convolve(script, [0.5, 0.5], "valid")
        ratios = theirs / ours
        middle = np.argsort(ratios)[ROUNDS // 2]
        words = f"{ratios[middle]:.1f} times as fast ({ratios.min():.1f}-{ratios.max():.1f})"
        return ours[middle], float(theirs[middle]), words

    def distinct(self, count: int) -> list[Path]:
        """Copies that differ from each other and from all earlier ones, which they replace. No cache can serve them."""
        folder = self.scratch / "copies"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        copies = []
        for number in range(count):
            source = self.files[number % len(self.files)]
            content, self._made = bytearray(source.read_bytes()), self._made + 1
            content[8:88] = f"copy{self._made}".ljust(80).encode()  # the header's patient field
            copies.append(folder / f"{number:04}" / source.name)
            copies[-1].parent.mkdir()
            copies[-1].write_bytes(content)
        os.sync()  # or the disk would still be writing them while they are timed
        return copies


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def right_hand(results: Sequence[Result]) -> np.ndarray:
    if failed := [result.error for result in results if result.error]:
        raise SystemExit(f"A file failed: {failed[0].message}")
    return np.array([trial.probabilities["right_hand"] for result in results for trial in result.trials])


def milliseconds(duration: float) -> str:
    return f"{duration * 1e3:.1f} ms"
