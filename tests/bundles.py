"""Bundles for tests."""

import numpy as np
import safetensors.numpy

from rolandic.bundle import read_bundle, write_bundle


def variant(bundle, path, **card):
    """A copy of `bundle` at `path`, with these fields of its card changed."""
    manifest, weights = read_bundle(bundle)
    write_bundle(path, manifest.model_copy(update={"card": manifest.card.model_copy(update=card)}), weights)
    return path


def own_variant(bundle, path, subject, seed, **changes):
    """A copy that is calibrated for `subject`, with each weight scaled at random so that its answers are its own."""
    manifest, weights = read_bundle(bundle)
    rng, tensors = np.random.default_rng(seed), safetensors.numpy.load(weights)
    for name in sorted(tensors):
        if name.endswith(".weight"):
            tensors[name] = (tensors[name] * rng.uniform(0.2, 1.8, tensors[name].shape)).astype(
                tensors[name].dtype
            )
    card = manifest.card.model_copy(update={"calibrated_for": subject})
    write_bundle(path, manifest.model_copy(update={"card": card, **changes}), safetensors.numpy.save(tensors))
    return path
