"""Check and file the recordings, and put them under DVC's versioning."""

import sys

from rolandic_training.datasets.dataset import trial_counts
from rolandic_training.datasets.ingest import open_dataset
from rolandic_training.datasets.snapshot import snapshot
from rolandic_training.datasets.tasks import classes_of
from rolandic_training.params.settings import Params
from rolandic_training.pipeline.outputs import INGEST, RECORDINGS, write_json


def run(params: Params) -> None:
    dataset = snapshot(open_dataset(params.data, classes_of(params.task), progress=True), RECORDINGS)
    counts = trial_counts(dataset)
    for subject, classes in counts.items():
        sys.stderr.write(f"{subject!r}: {', '.join(f'{n} {name}' for name, n in classes.items())}\n")
    if dataset.left_out:
        sys.stderr.write(
            f"Left out {len(dataset.left_out)} files; {RECORDINGS}/dataset.json gives the reasons.\n"
        )
    summary = {"simulated": dataset.simulated, "subjects": len(counts), "recordings": len(dataset.entries)}
    write_json(INGEST / "metrics.json", summary | {"trials": sum(sum(c.values()) for c in counts.values())})
    write_json(INGEST / "trials.json", counts)
