"""The embedded stack, through the API. The client, the API, the workers and TorchServe share the cores."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import psutil

import rolandic
from benchmarks.speed.bench import Bench, Row, milliseconds, right_hand, seconds
from rolandic_services.local.stack import EMBEDDED, Stack, running_stack

FILES = 500


def rows(bench: Bench) -> Iterator[Row]:
    bench.bundle("tangent")
    started = time.perf_counter()
    with _serving(bench, "two", workers=2) as (stack, client, ready):
        yield "`rolandic up`, until ready", f"{ready - started:.1f} s", "", ""
        yield (
            "Its idle memory, one model",
            f"{memory(psutil.Process().children(recursive=True)):.0f} MB",
            "",
            "",
        )
        yield _immediate(bench, client)
        small, _ = _batch(bench, client, "tangent", FILES // 10)
        before = _scoring_memory(stack)
        large, scoring = _batch(bench, client, "tangent", FILES)
        yield (
            "A batch ten times the size",
            f"{large:.1f} s",
            f"{FILES // 10} files: {small:.1f} s",
            f"{large / small:.1f} times as long",
        )
        after = _scoring_memory(stack)
        yield (
            "API and workers' memory after it",
            f"{after:.0f} MB",
            f"{FILES // 10} files: {before:.0f} MB",
            f"{after / before:.2f} times",
        )
        client.promote("ensemble", client.add_model(bench.bundle("ensemble"), "ensemble").version)
        _batch(bench, client, "ensemble", 32)
        yield _throughput(bench, client, "ensemble")
        yield _throughput(bench, client, "tangent")
    with _serving(bench, "one", workers=1) as (_, client, _):
        _batch(bench, client, "tangent", 32)
        _, alone = _batch(bench, client, "tangent", FILES)
    work = "Scoring after the upload, two workers"
    yield (
        work,
        f"{FILES / scoring:.0f} files/s",
        f"one: {FILES / alone:.0f} files/s",
        f"{alone / scoring:.1f} times as fast",
    )


@contextmanager
def _serving(bench: Bench, name: str, workers: int) -> Iterator[tuple[Stack, rolandic.Client, float]]:
    """With `tangent` live. The last item is when the stack became ready."""
    with running_stack(bench.scratch / name, scoring_processes=workers, **EMBEDDED) as stack:
        ready = time.perf_counter()
        with rolandic.Client(stack.url, stack.create_key("admin")) as client:
            client.promote("tangent", client.add_model(bench.bundle("tangent"), "tangent").version)
            yield stack, client, ready


def _batch(bench: Bench, client: rolandic.Client, model: str, count: int) -> tuple[float, float]:
    """Seconds to the last result, from the first upload and from the last."""
    files = bench.distinct(count)
    started = time.perf_counter()
    batch = client.submit(files, model, progress=False)
    uploaded = time.perf_counter()
    results = list(client.results(client.wait(batch, progress=False)))
    ended = time.perf_counter()
    decoder, checked = rolandic.load(bench.bundle(model)), slice(-len(bench.files), None)
    expected = right_hand([decoder.predict(file) for file in files[checked]])
    np.testing.assert_allclose(right_hand(results)[-len(expected) :], expected, atol=1e-5)
    client.delete(batch)
    return ended - started, ended - uploaded


def _throughput(bench: Bench, client: rolandic.Client, model: str) -> Row:
    ours, theirs, ratio = bench.beside_script(lambda: _batch(bench, client, model, FILES)[0] / FILES)
    work = f"A batch of {FILES} files, `{model}`"
    return work, f"{1 / ours:.0f} files/s", f"script: {1 / theirs:.0f} files/s", ratio


def _immediate(bench: Bench, client: rolandic.Client) -> Row:
    times = [seconds(lambda file=file: client.predict(file, "tangent")) for file in bench.distinct(250)]
    ours, theirs = float(np.quantile(times[50:], 0.95)), bench.script_seconds()  # the first 50 warm Java up
    work = "The `predict` route, `tangent`, 95th percentile"
    return work, milliseconds(ours), f"script: {milliseconds(theirs)}", f"{ours / theirs:.1f} times as long"


def _scoring_memory(stack: Stack) -> float:
    parents = [psutil.Process(stack.supervisor.pid(name)) for name in ("api", "scoring")]
    return memory([process for parent in parents for process in (parent, *parent.children(recursive=True))])


def memory(processes: list[psutil.Process]) -> float:
    """Proportional set size in MB, which counts a shared page once."""
    return sum(process.memory_full_info().pss for process in processes) / 1e6
