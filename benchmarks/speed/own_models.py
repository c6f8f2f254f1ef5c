"""A batch in which every subject has an own version, against the same batch with one model.

The own versions are one real calibration with its weights scaled at random, so they cost what real ones do and
give answers that differ. Every subject's first run is sent before anyone's second, so no cache has either.
"""

import shutil
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

import rolandic
from benchmarks.speed.bench import Bench, Row, right_hand
from benchmarks.speed.service import memory
from rolandic.options import ReadOptions
from rolandic_services.local.stack import EMBEDDED, running_stack
from rolandic_training.commands import calibrate, train
from rolandic_training.params.settings import with_overrides
from tests.bundles import own_variant, variant

SUBJECTS, RUNS, CHECKED = 1000, 2, 25
OPTIONS = rolandic.ScoringOptions(event_map={"T1": "left_hand", "T2": "right_hand"})


def rows(bench: Bench) -> Iterator[Row]:
    shared, calibrated = _bundles(bench)
    own = bench.scratch / "own"
    with (
        running_stack(bench.scratch / "own-home", **EMBEDDED) as stack,
        rolandic.Client(stack.url, stack.create_key("admin")) as client,
    ):
        client.promote("hands", client.add_model(shared, "hands").version)
        _batch(bench, client, subjects=16, own_models=False)  # warms Java up
        one_seconds, one_memory, _ = _batch(bench, client, SUBJECTS, own_models=False)
        for number in range(SUBJECTS):
            client.add_model(
                own_variant(calibrated, own / f"{number}.rolandic", _subject(number), number), "hands"
            )
        own_seconds, own_memory, results = _batch(bench, client, SUBJECTS, own_models=True)
    _check(bench, results, own)
    work = f"{SUBJECTS * RUNS:,} files of {SUBJECTS:,} subjects, each with an own `ensemble`"
    ratio = f"{own_seconds / one_seconds:.2f} times as long"
    yield work, f"{own_seconds:.1f} s", f"one model: {one_seconds:.1f} s", ratio
    more = f"{own_memory - one_memory:.0f} MB more"
    yield "The stack's peak memory in it", f"{own_memory:.0f} MB", f"one model: {one_memory:.0f} MB", more


def _bundles(bench: Bench) -> tuple[Path, Path]:
    """`ensemble` without the last subject, and then calibrated for them."""
    shared, calibrated = bench.scratch / "shared.rolandic", bench.scratch / "calibrated.rolandic"
    subject = bench.files[-1].name[:4]
    train(
        with_overrides({"data.path": str(bench.folder), "data.exclude": [subject]}),
        "ensemble",
        shared,
        assess=False,
    )
    theirs = [(path.name, path) for path in bench.files if path.name.startswith(subject)]
    calibrate(shared, theirs, calibrated, ReadOptions(), subject)
    return shared, variant(calibrated, calibrated, calibration=None)  # so that it is never passed over


def _subject(number: int) -> str:
    return f"sub-{number:04}"


def _batch(
    bench: Bench, client: rolandic.Client, subjects: int, *, own_models: bool
) -> tuple[float, float, list[rolandic.Result]]:
    """Seconds from the first upload to the last result, the peak memory in MB, and the results."""
    files = [
        copy.rename(copy.with_name(f"{_subject(number % subjects)}_run-{number // subjects + 1}.edf"))
        for number, copy in enumerate(bench.distinct(subjects * RUNS))
    ]
    peak, done = [0.0], threading.Event()

    def watch() -> None:
        while not done.wait(1):
            peak.append(memory(psutil.Process().children(recursive=True)))

    threading.Thread(target=watch, daemon=True).start()
    started = time.perf_counter()
    batch = client.submit(files, "hands", OPTIONS, own_models=own_models, progress=False)
    results = list(client.results(client.wait(batch, progress=False)))
    duration = time.perf_counter() - started
    done.set()
    right_hand(results)  # stops if a file failed
    client.delete(batch)
    shutil.rmtree(files[0].parents[1])
    return duration, max(peak), results


def _check(bench: Bench, results: list[rolandic.Result], own: Path) -> None:
    """Each result names its subject's version, and a sample of them equal `predict` with that bundle."""
    versions = [result.model.version for result in results]
    np.testing.assert_array_equal(versions, np.arange(len(results)) % SUBJECTS + 2)
    for number in np.linspace(0, len(results) - 1, CHECKED, dtype=int):
        decoder = rolandic.load(own / f"{number % SUBJECTS}.rolandic")
        expected = decoder.predict(bench.files[number % len(bench.files)], OPTIONS)
        np.testing.assert_allclose(right_hand([results[number]]), right_hand([expected]), atol=1e-5)
