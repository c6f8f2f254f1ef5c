"""Bundles for tests."""

from rolandic.bundle import read_bundle, write_bundle


def variant(bundle, path, **card):
    """A copy of `bundle` at `path`, with these fields of its card changed."""
    manifest, weights = read_bundle(bundle)
    write_bundle(path, manifest.model_copy(update={"card": manifest.card.model_copy(update=card)}), weights)
    return path
