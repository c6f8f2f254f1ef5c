"""A recording and a results table of ten times the size."""

import logging
from collections.abc import Iterator
from pathlib import Path

import edfio
import numpy as np

import rolandic
from benchmarks.speed.bench import Bench, Row, milliseconds, seconds
from rolandic_services.lab.backend import Backend
from rolandic_services.settings import Settings
from rolandic_services.store.paging import Window
from rolandic_services.store.results import result_lines
from rolandic_services.store.subjects import list_recordings, list_subjects
from tests.services.stored import Lab

SUBJECTS, FILES, TRIALS = 100, 200, 50  # a batch is 10,000 trials


def rows(bench: Bench) -> Iterator[Row]:
    decoder = rolandic.load(bench.bundle("ensemble"))
    short, long = (_repeated(bench, times) for times in (3, 30))
    small, large = (
        min(seconds(lambda path=path: decoder.predict(path)) for _ in range(5)) for path in (short, long)
    )
    yield (
        "A recording of an hour, `ensemble`",
        milliseconds(large),
        f"a tenth: {milliseconds(small)}",
        f"{large / small:.1f} times as long",
    )
    # No Redis listens on port 0: the rows are written as a worker writes them, with no service running.
    logging.disable(logging.WARNING)
    settings = Settings(
        home=bench.scratch / "table", database_url=None, storage_url=None, broker_url="redis://127.0.0.1:0"
    )
    lab = Lab(Backend(settings), bench.bundle("tangent"))
    small, large = _pages(lab, batches=10), _pages(lab, batches=90)
    work = "Pages of results and subjects, a million trials"
    yield work, milliseconds(large), f"a tenth: {milliseconds(small)}", f"{large / small:.1f} times as long"


def _repeated(bench: Bench, times: int) -> Path:
    edf, path = edfio.read_edf(bench.files[0]), bench.scratch / f"{times}" / bench.files[0].name
    signals = [
        edfio.EdfSignal(
            np.tile(one.data, times), one.sampling_frequency, label=one.label, physical_dimension="uV"
        )
        for one in edf.signals
    ]
    cues = [cue._replace(onset=cue.onset + n * edf.duration) for n in range(times) for cue in edf.annotations]
    path.parent.mkdir()
    edfio.Edf(signals, annotations=cues).write(path)
    return path


def _pages(lab: Lab, batches: int) -> float:
    """Adds batches, then reads a page each of the last one's results, of the subjects, and of one's recordings."""
    for _ in range(batches):
        batch = lab.submit({f"sub-{number % SUBJECTS}_run-{number}.edf": b"" for number in range(FILES)})
        lab.score_all([("left_hand", "left_hand")] * TRIALS)

    def read() -> None:
        lab.read(result_lines, batch.id, Window())
        lab.read(list_subjects, Window())
        lab.read(list_recordings, "sub-7", Window(limit=20))

    return float(np.median([seconds(read) for _ in range(15)]))
