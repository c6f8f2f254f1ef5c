"""Calibration to one person, for architectures with no method of their own."""

import torch
from torch import Tensor, nn

from rolandic.errors import RolandicError
from rolandic.estimator import Estimator
from rolandic_training.fitting.experts import balance
from rolandic_training.trials import Trials

SPREAD = 0.5  # how far a person's weights are expected to lie from everyone's, as a share of their size


def adapt(estimator: Estimator, trials: Trials) -> None:
    """Refit the last layer under a Gaussian prior at its present weights, so that few trials move it little.

    The prior is wider along the weights themselves: people differ most in how strong the common pattern is.
    """
    kinds = nn.Linear | nn.Conv1d | nn.Conv2d
    layers = [(name, layer) for name, layer in estimator.network.named_modules() if isinstance(layer, kinds)]
    if not layers:
        message = (
            "This model has no layer that can be adapted. Train it on the person's runs, or use `ensemble`."
        )
        raise RolandicError("cannot_calibrate", message)
    estimator.requires_grad_(False)
    start = dict(layers[-1][1].named_parameters(layers[-1][0]))
    # Each unknown has a standard normal prior.
    gain = torch.zeros((), dtype=layers[-1][1].weight.dtype, requires_grad=True)
    changes = {name: torch.zeros_like(value, requires_grad=True) for name, value in start.items()}
    unknowns = [gain, *changes.values()]
    signals, labels = torch.from_numpy(trials.signals()), torch.from_numpy(trials.labels)
    weights = torch.from_numpy(balance(trials.labels))
    optimiser = torch.optim.LBFGS(unknowns, max_iter=20, line_search_fn="strong_wolfe")

    def adapted() -> dict[str, Tensor]:
        return {
            name: (1 + gain) * value + _spread(value, estimator) * changes[name]
            for name, value in start.items()
        }

    def objective() -> Tensor:
        optimiser.zero_grad()
        logits = torch.func.functional_call(estimator.network, adapted(), signals) / estimator.temperature
        loss = (weights * nn.functional.cross_entropy(logits, labels, reduction="none")).sum()
        loss = loss + sum(unknown.square().sum() for unknown in unknowns) / 2
        torch.autograd.backward(loss)
        return loss

    optimiser.step(objective)  # type: ignore[no-untyped-call]
    estimator.network.load_state_dict(adapted(), strict=False)


def _spread(parameter: Tensor, estimator: Estimator) -> Tensor:
    """A bias is in units of the calibrated logits, since its own size says nothing."""
    return SPREAD * (estimator.temperature if parameter.ndim == 1 else parameter.square().mean().sqrt())
