"""`helm test`: scores a made-up recording as a batch, with a made-up model, then removes both."""

import signal
import sys
from itertools import takewhile
from pathlib import Path
from tempfile import TemporaryDirectory

import edfio
import numpy as np
import safetensors.numpy

from rolandic.bundle import Architecture, Manifest, write_bundle
from rolandic.card import Card, Lineage
from rolandic.client import Client
from rolandic.errors import RolandicError
from rolandic.recipe import Recipe

NAME = "helm-test-simulated"
RATE = 160  # Hz
SUPPRESSED = {"left_hand": "C4", "right_hand": "C3"}
CUES = ["left_hand", "right_hand", "right_hand", "left_hand"]


def write_recording(path: Path) -> None:
    """Noise, which weakens over the opposite hemisphere for 4 s after each cue."""
    rng = np.random.default_rng(0)
    eeg = {name: rng.normal(0, 20, (8 * len(CUES) + 4) * RATE) for name in ("C3", "C4")}
    cues = [edfio.EdfAnnotation(8 * number + 4, 4, cue) for number, cue in enumerate(CUES)]
    for onset, _, cue in cues:
        eeg[SUPPRESSED[cue]][int(onset * RATE) : int((onset + 4) * RATE)] *= 0.3
    signals = [edfio.EdfSignal(eeg[name], RATE, label=name, physical_dimension="uV") for name in eeg]
    edfio.Edf(signals, annotations=cues).write(path)


def write_model(path: Path) -> None:
    """`tangent`, with weights that compare the log powers at C3 and C4. This image has no torch to fit any."""
    weights: dict[str, np.ndarray] = {
        "temperature": np.array(1, dtype=np.float32),
        "network.centring": np.eye(2)[None],
        "network.head.weight": np.array([[1.0, 0, -1], [-1, 0, 1]]),
        "network.head.bias": np.zeros(2),
    }
    manifest = Manifest(
        recipe=Recipe(channels=("C3", "C4")),
        architecture=Architecture(name="tangent"),
        classes=tuple(SUPPRESSED),
        card=Card(model="tangent", view="motor", simulated=True, subjects=[], trials=0),
        lineage=Lineage(data_hash="", code_version="", parameters={}),
    )
    write_bundle(path, manifest, safetensors.numpy.save(weights))


def score(client: Client, folder: Path) -> list[str | None]:
    recording, bundle = folder / "simulated.edf", folder / "simulated.rolandic"
    write_recording(recording)
    write_model(bundle)
    client.promote(NAME, client.add_model(bundle, NAME).version)
    (result,) = client.results(client.wait(client.submit(recording, NAME), timeout=240, progress=False))
    if result.error:
        raise RolandicError(result.error.code, result.error.message)
    return [trial.label for trial in result.trials]


def remove_model(client: Client) -> None:
    """With its batches, and with whatever an earlier run left when it was killed."""
    if NAME not in {model.name for model in client.models()}:
        return
    since = min((version.created_at for version in client.versions(NAME)), default=None)
    for batch in takewhile(lambda batch: since and batch.created_at >= since, client.batches()):
        if batch.model.name == NAME:
            client.delete(batch)
    client.retire_model(NAME)
    client.delete_model(NAME)


def main() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("Stopped before the recording was scored."))
    with Client() as client, TemporaryDirectory() as folder:
        remove_model(client)
        try:
            labels = score(client, Path(folder))
        finally:
            remove_model(client)
    if labels != CUES:
        sys.exit(f"The simulated recording was scored as {labels}, not {CUES}.")
    sys.stdout.write(f"Scored the {len(labels)} trials of a simulated recording as expected.\n")


if __name__ == "__main__":
    try:
        main()
    except RolandicError as error:
        sys.exit(f"Error: {error.message}")
