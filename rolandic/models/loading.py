"""From a bundle to its estimator. torch, which takes seconds to import, is loaded only for a model that needs it."""

from pathlib import Path

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray

from rolandic.bundle import Architecture, Estimate, Manifest, read_bundle
from rolandic.models.ensemble_experts import Experts
from rolandic.signal.confidence import softmax

_CHUNK = 32  # trials at a time, which bounds memory


def load_estimator(source: Path | bytes) -> Estimate:
    manifest, weights = read_bundle(source)
    if manifest.architecture == Architecture(name="ensemble") and (plain := _ensemble(manifest, weights)):
        return plain
    from rolandic.models.estimator import Estimator

    return Estimator.restore(manifest.architecture, manifest.recipe, manifest.classes, weights).estimate


def _ensemble(manifest: Manifest, weights: bytes) -> Estimate | None:
    """None for weights that are not plainly an ensemble's: the estimator then says what is wrong with them."""
    try:
        state = {
            name.removeprefix("network."): value for name, value in safetensors.numpy.load(weights).items()
        }
    except (safetensors.SafetensorError, KeyError, TypeError):
        return None
    experts, classes = Experts(manifest.recipe), len(manifest.classes)
    shapes: dict[str, tuple[int, ...]] = {"temperature": (), "shared_gain": ()}
    for head, width in experts.widths.items():
        if head != "own" or "own.weight" in state:
            shapes |= {f"{head}.weight": (classes, width), f"{head}.bias": (classes,)}
    if {name: value.shape for name, value in state.items() if value.dtype == np.float32} != shapes:
        return None

    def estimate(trials: NDArray[np.float32]) -> NDArray[np.float32]:
        chunks = (np.asarray(trials[i : i + _CHUNK], np.float32) for i in range(0, len(trials), _CHUNK))
        return softmax(
            np.concatenate([experts.logits(chunk, state) for chunk in chunks]) / state["temperature"]
        )

    return estimate
