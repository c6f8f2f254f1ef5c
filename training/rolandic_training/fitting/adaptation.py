"""Calibration to one person, for architectures with no method of their own."""

import torch
from torch import Tensor, nn

from rolandic.errors import RolandicError
from rolandic.models.estimator import Estimator
from rolandic_training.fitting.classical.experts import balance
from rolandic_training.trials import Trials

# How far a person is expected to lie from everyone, in calibrated logits.
WEIGHT_SPREAD = 2.0
BIAS_SPREAD = 0.5


def adapt(estimator: Estimator, trials: Trials) -> None:
    """Refit the last linear layer under a Gaussian prior at its present weights.

    The prior is also wide along the weights themselves: people differ most in how strong the common pattern is.
    """
    network, temperature = estimator.network.requires_grad_(False), float(estimator.temperature)
    name, layer = _last_linear(network)
    signals, labels = torch.from_numpy(trials.signals()), torch.from_numpy(trials.labels)
    weights, features = torch.from_numpy(balance(trials.labels)), _inputs(network, layer, signals)
    centre = features.mean(dim=0)
    scale = WEIGHT_SPREAD * temperature / (features - centre).square().sum(dim=1).mean().add(1e-12).sqrt()
    # Each unknown has a standard normal prior.
    unknowns = [torch.zeros_like(like, requires_grad=True) for like in (scale, layer.weight, layer.bias)]
    optimiser = torch.optim.LBFGS(unknowns, max_iter=15, line_search_fn="strong_wolfe")

    def adapted() -> dict[str, Tensor]:
        gain, change, shift = 1 + unknowns[0], scale * unknowns[1], BIAS_SPREAD * temperature * unknowns[2]
        return {
            f"{name}.weight": gain * layer.weight + change,
            f"{name}.bias": gain * layer.bias + shift - change @ centre,
        }

    def objective() -> Tensor:
        optimiser.zero_grad()
        logits = torch.func.functional_call(network, adapted(), signals) / temperature
        loss = (weights * nn.functional.cross_entropy(logits, labels, reduction="none")).sum()
        loss = loss + sum(unknown.square().sum() for unknown in unknowns) / 2
        torch.autograd.backward(loss)
        return loss

    optimiser.step(objective)  # type: ignore[no-untyped-call]
    network.load_state_dict(network.state_dict() | adapted())


def _last_linear(network: nn.Module) -> tuple[str, nn.Linear]:
    layers = [(name, layer) for name, layer in network.named_modules() if isinstance(layer, nn.Linear)]
    if not layers:
        message = (
            "This model has no layer that can be adapted. Train it on the person's runs, or use `ensemble`."
        )
        raise RolandicError("cannot_calibrate", message)
    return layers[-1]


def _inputs(network: nn.Module, layer: nn.Linear, signals: Tensor) -> Tensor:
    """What reaches `layer`: (trials or crops, features)."""
    seen: list[Tensor] = []
    with layer.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0].flatten(0, -2))):
        network(signals)
    return torch.cat(seen)
