"""What the parts share: the files, the models and the peer."""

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

    def distinct(self, count: int) -> list[Path]:
        """Copies that differ from each other and from all earlier ones, so that no cache can serve them."""
        folder = self.scratch / "copies"
        folder.mkdir(exist_ok=True)
        copies = []
        for number in range(count):
            source = self.files[number % len(self.files)]
            content, self._made = bytearray(source.read_bytes()), self._made + 1
            content[8:88] = f"copy{self._made}".ljust(80).encode()  # the header's patient field
            copies.append(folder / f"{number:04}" / source.name)
            copies[-1].parent.mkdir(exist_ok=True)
            copies[-1].write_bytes(content)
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
