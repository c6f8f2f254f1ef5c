"""The table of docs/performance.md. Run it from the checkout, on an idle machine:

    python -m benchmarks.speed FOLDER [PART ...]

FOLDER holds PhysioNet's left/right imagery runs. It needs 3 GB of scratch space, or 11 GB for `own_models`.
`registry` needs PostgreSQL's server binaries.
"""

import argparse
import importlib
import os
from pathlib import Path
from tempfile import TemporaryDirectory

from rolandic_services.processes import tune_process

PARTS = ("local", "service", "own_models", "registry", "training", "growth")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; all by default")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    tune_process()  # the peers get the same thread counts and allocator settings as we do
    from benchmarks.speed.bench import Bench

    print(f"{os.cpu_count()} cores\n\n| Work | Rolandic | Against | Ratio |\n| --- | --- | --- | --- |")
    with TemporaryDirectory() as scratch:
        bench = Bench(arguments.folder, Path(scratch))
        for part in arguments.parts or PARTS:
            for row in importlib.import_module(f"benchmarks.speed.{part}").rows(bench):
                print(f"| {' | '.join(row)} |", flush=True)


main()
