"""Starting a network from a bundle's weights, across montages and tasks."""

from collections.abc import Sequence
from pathlib import Path

import torch
from torch import Tensor

from rolandic.bundle import Architecture, read_bundle
from rolandic.errors import RolandicError
from rolandic.models.estimator import Estimator
from rolandic.models.network import Network, build_network
from rolandic.recipe import Recipe
from rolandic.recordings.channels.positions import has_position
from rolandic.recordings.channels.splines import spline_weights
from rolandic_training.fitting.job import Job
from rolandic_training.trials import Trials

FEWEST_TO_INTERPOLATE = 4


def initial_network(architecture: Architecture, trials: Trials, job: Job) -> Network:
    """Seeded at random, then given what fits of the job's pretrained bundle."""
    torch.manual_seed(job.seed)
    network = build_network(architecture, trials.recipe, trials.classes)
    if job.pretrained:
        transfer(job.pretrained, architecture, network)
    return network


@torch.no_grad()
def transfer(bundle: Path, architecture: Architecture, network: Network) -> None:
    """Weights follow their electrodes and their classes by name. Those whose shape still differs stay as they are."""
    manifest, weights = read_bundle(bundle)
    recipe, theirs = manifest.recipe, manifest.architecture
    if (theirs.name, recipe.rate) != (architecture.name, network.recipe.rate):
        raise RolandicError(
            "cannot_transfer",
            f"{bundle.name} holds {theirs.name} at {recipe.rate:g} Hz, and the model is {architecture.name} at "
            f"{network.recipe.rate:g} Hz. Pretrain the same model, at the same budget.",
        )
    source = Estimator.restore(theirs, recipe, manifest.classes, weights).network.state_dict()
    # An axis runs over channels, or over classes, if one more of them makes it longer.
    wider = recipe.model_copy(update={"channels": (*recipe.channels, "one more")})
    by_channel = build_network(theirs, wider, manifest.classes).state_dict()
    by_class = build_network(theirs, recipe, (*manifest.classes, "one more")).state_dict()
    for name, own in network.state_dict().items():
        value = source.get(name)
        if value is None or value.ndim != own.ndim:
            continue
        for axis in _longer_axes(value, by_channel.get(name, value)):
            value = _onto_channels(value, axis, recipe, network.recipe, own)
        for axis in _longer_axes(source[name], by_class.get(name, source[name])):
            value = _onto_classes(value, axis, manifest.classes, network.classes, own)
        if value.shape == own.shape:
            own.copy_(value)


def _longer_axes(value: Tensor, probe: Tensor) -> list[int]:
    return [axis for axis in range(value.ndim) if value.shape[axis] != probe.shape[axis]]


def _onto_channels(value: Tensor, axis: int, source: Recipe, target: Recipe, own: Tensor) -> Tensor:
    """A spatial filter then gives what it would have given on the source's electrodes, interpolated."""
    if source.channels == target.channels:
        return value
    blocks, rest = divmod(value.shape[axis], len(source.channels))
    mixing = _mixing(source.channels, target.channels)
    is_filter = value.ndim > 1 and not rest and blocks in {1, len(source.bands)}
    if not is_filter or not mixing.any():
        return own
    filters = torch.unflatten(value.movedim(axis, -1), -1, (blocks, -1)) @ mixing.to(value.dtype)
    return filters.flatten(-2).movedim(-1, axis)


def _mixing(source: Sequence[str], target: Sequence[str]) -> Tensor:
    """(source, target): each source channel from the target's."""
    mixing = torch.tensor([[float(one == other) for other in target] for one in source])
    known = [index for index, name in enumerate(target) if has_position(name)]
    for row, name in enumerate(source):
        if name not in target and has_position(name) and len(known) >= FEWEST_TO_INTERPOLATE:
            mixing[row, known] = torch.tensor(spline_weights(tuple(target[i] for i in known), (name,))[0])
    return mixing


def _onto_classes(
    value: Tensor, axis: int, source: Sequence[str], target: Sequence[str], own: Tensor
) -> Tensor:
    """A new class keeps its random weights."""
    rows, fresh = value.movedim(axis, 0), own.movedim(axis, 0)
    if (len(rows), len(fresh), rows.shape[1:]) != (len(source), len(target), fresh.shape[1:]):
        return own
    chosen = [rows[source.index(name)] if name in source else fresh[i] for i, name in enumerate(target)]
    return torch.stack(chosen).movedim(0, axis)
