"""Calibration to one person, for architectures with no method of their own: the last linear layer is corrected."""

import numpy as np
import torch
from torch import Tensor, nn

from rolandic.errors import RolandicError
from rolandic.models.estimator import CHUNK, Estimator
from rolandic_training.fitting.calibration import calibrate_logits
from rolandic_training.fitting.classical.experts import Floats
from rolandic_training.fitting.job import HeldOut
from rolandic_training.trials import Trials

LEAST_GAIN = 0.05  # the gain goes into the temperature, which must stay finite


@torch.no_grad()
def adapt(estimator: Estimator, trials: Trials, known: int = 0) -> HeldOut:
    """The network runs once. Where it averages crops, the correction is fitted to their mean features."""
    network, classes = estimator.network, len(trials.classes)
    layer = _last_linear(network, classes)
    features, logits = np.split(trials.map(lambda signals: _run(network, layer, signals)), [-classes], axis=1)
    # One prior treats all features alike; the other trusts those that the model already leans on.
    leaning = layer.weight.double().var(dim=0).numpy()
    priors = (lambda block: block, lambda block: block * leaning)
    correction, held_out = calibrate_logits(
        features, logits / float(estimator.temperature), trials, priors, known
    )
    estimator.temperature /= max(correction.gain, LEAST_GAIN)
    layer.weight.add_(estimator.temperature * torch.from_numpy(correction.linear.weight.T))
    layer.bias.add_(estimator.temperature * torch.from_numpy(correction.linear.bias))
    return held_out


def _last_linear(network: nn.Module, classes: int) -> nn.Linear:
    layers = [layer for layer in network.modules() if isinstance(layer, nn.Linear)]
    if not (heads := [layer for layer in layers if layer.out_features == classes and layer.bias is not None]):
        message = (
            "This model has no layer that can be adapted. Train it on the person's runs, or use `ensemble`."
        )
        raise RolandicError("cannot_calibrate", message)
    return heads[-1]


def _run(network: nn.Module, layer: nn.Linear, signals: np.ndarray) -> Floats:
    """(trials, features + classes): what reaches `layer`, and then the logits."""
    rows, seen = [], list[Tensor]()
    with layer.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0])):
        for part in torch.split(torch.from_numpy(signals), CHUNK):
            logits = network(part)
            crops = torch.cat([inputs.reshape(len(part), -1, layer.in_features) for inputs in seen], dim=1)
            rows.append(torch.cat([crops.mean(dim=1).double(), logits.double()], dim=1))
            seen.clear()
    return torch.cat(rows).numpy()
