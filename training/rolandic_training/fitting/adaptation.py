"""Calibration to one person, for architectures with no method of their own."""

import torch
from torch import Tensor, nn

from rolandic.errors import RolandicError
from rolandic.estimator import Estimator
from rolandic_training.trials import Trials

SPREAD = 0.5  # how far a person's weights are expected to lie from everyone's, as a share of their size


def adapt(estimator: Estimator, trials: Trials) -> None:
    """Refit the last layer under a Gaussian prior at its present weights, so that few trials move it little."""
    layers = [layer for layer in estimator.modules() if isinstance(layer, nn.Linear | nn.Conv1d | nn.Conv2d)]
    if not layers:
        message = (
            "This model has no layer that can be adapted. Train it on the person's runs, or use `ensemble`."
        )
        raise RolandicError("cannot_calibrate", message)
    estimator.requires_grad_(False)
    weight = layers[-1].weight.requires_grad_()
    start = weight.detach().clone()
    variance = SPREAD**2 * start.square().mean() + 1e-12
    signals, labels = torch.from_numpy(trials.signals()), torch.from_numpy(trials.labels)
    optimiser = torch.optim.LBFGS([weight], max_iter=20, line_search_fn="strong_wolfe")

    def objective() -> Tensor:
        weight.grad = None
        logits = estimator.network(signals) / estimator.temperature
        loss = nn.functional.cross_entropy(logits, labels, reduction="sum")
        loss = loss + (weight - start).square().sum() / (2 * variance)
        torch.autograd.backward(loss)
        return loss

    optimiser.step(objective)  # type: ignore[no-untyped-call]
