"""scikit-learn's linear classifiers, exported as `nn.Linear`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression
from torch import Tensor, nn

from rolandic_training.fitting.inner import Positions, cross_validate
from rolandic_training.fitting.job import HeldOut
from rolandic_training.trials import Trials


@torch.no_grad()
def export_linear(classifier: Any, head: nn.Linear) -> None:
    """The softmax of `head` then equals the classifier's `predict_proba`."""
    weight, bias = classifier.coef_, classifier.intercept_
    if len(weight) == 1:  # two classes share one decision function
        weight, bias = np.concatenate([-weight, weight]) / 2, np.concatenate([-bias, bias]) / 2
    head.weight.copy_(torch.from_numpy(weight))
    head.bias.copy_(torch.from_numpy(bias))


def fit_logistic(head: nn.Linear, features: Tensor, trials: Trials, penalty: float) -> HeldOut:
    """`features` is (trials, features), and was made without the labels."""

    def fit_on(training: Positions) -> Callable[[Positions], NDArray[np.float64]]:
        regression = LogisticRegression(C=1 / penalty, class_weight="balanced", max_iter=1000)
        export_linear(regression.fit(features[training].numpy(), trials.labels[training]), head)
        return lambda validation: head(features[validation]).detach().numpy()

    return cross_validate(trials, fit_on)
