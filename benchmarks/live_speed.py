"""The built-in decoder on a stream of 64 channels at 500 Hz, on one core: its delay, and its cost over hours.

    python benchmarks/live_speed.py [--hours 8]

A chunk is 20 ms of noise, and a window ends every 0.25 s. The delay runs from handing over the chunk that holds a
window's last sample to getting its answer, through all of `rolandic live` but the network. A cue comes every 8 s.
"""

import argparse
import time
from functools import partial
from pathlib import Path

from rolandic_services.processes import tune_process

RATE, CHUNK, CUE_SECONDS = 500, 10, 8
PARTS = 8
TARGET_MILLISECONDS = 20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--hours", type=float, default=8)
    parser.add_argument("--record", type=Path, help="save the session here as well")
    parser.add_argument("--cpu-time", action="store_true", help="for a machine that is busy with other work")
    arguments = parser.parse_args()
    clock = time.thread_time if arguments.cpu_time else time.perf_counter
    tune_process()
    import numpy as np
    import psutil

    import rolandic
    from rolandic.live.session import Answer, Session
    from rolandic.live.smoothing import Smoother

    decoder = rolandic.load("builtin:left-right")
    classes, options = (
        decoder.manifest.classes,
        rolandic.ScoringOptions(step=0.25, cap="biosemi64", unit="uV"),
    )
    open_stream = partial(decoder.stream, [f"Ch{number}" for number in range(1, 65)], RATE)
    session = Session(open_stream, classes, options, Smoother(1, 0.7), arguments.record)
    noise = np.random.default_rng(0).normal(0, 20, (64, 61 * RATE)).astype(np.float32)
    print("| Hours | Answers | Median delay (ms) | 99th percentile (ms) | Mean chunk (ms) | Memory (MB) |")
    print("| --- " * 6 + "|")
    worst, samples = 0.0, round(arguments.hours * 3600 / PARTS) * RATE
    for part in range(PARTS):
        delays, total = [], 0.0
        for first in range(part * samples, (part + 1) * samples, CHUNK):
            chunk, stamps = (
                noise[:, first % noise.shape[1] :][:, :CHUNK],
                np.arange(first, first + CHUNK) / RATE,
            )
            start = clock()
            if first % (CUE_SECONDS * RATE) == 0:
                session.marker(classes[0], stamps[0], stamps[0])
            session.samples(chunk, stamps, stamps[-1])
            answered = any(isinstance(report, Answer) for report in session.reports())
            total += (spent := clock() - start)
            if answered:
                delays.append(1e3 * spent)
        median, tail = np.percentile(delays, [50, 99])
        worst, memory = max(worst, tail), psutil.Process().memory_info().rss / 1e6
        row = (
            f"{len(delays)} | {median:.1f} | {tail:.1f} | {1e3 * total * CHUNK / samples:.2f} | {memory:.0f}"
        )
        print(f"| {session.seconds / 3600:.2f} | {row} |", flush=True)
    session.close()
    print(f"\nThe worst 99th percentile is {worst:.1f} ms. The target is under {TARGET_MILLISECONDS} ms.")


if __name__ == "__main__":
    main()
