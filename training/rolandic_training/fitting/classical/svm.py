"""scikit-learn's support vector machine, exported as a module."""

from functools import partial

import numpy as np
import torch
from numpy.typing import NDArray
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVC

from rolandic.models.layers.grids import SvmOptions
from rolandic.models.layers.svm import Svm
from rolandic_training.fitting.classical.search import Classifier


@torch.no_grad()
def fit_svm(
    head: Svm, features: NDArray[np.float64], labels: NDArray[np.int64], *, c: float, gamma: float | str
) -> None:
    if isinstance(gamma, str):
        used = features[:, features.any(axis=0)]
        gamma = 1 / max(used.shape[1] * float(used.var()), 1e-12) if used.size else 1.0
    kernel = rbf_kernel(features, gamma=gamma)  # once for all the machines, and far faster than libsvm's own
    classes = head.margins.out_features
    weight, bias = np.zeros((classes, len(labels))), np.zeros(classes)
    for label in range(classes) if classes > 2 else [1]:
        machine = SVC(C=c, kernel="precomputed").fit(kernel, labels == label)
        weight[label, machine.support_], bias[label] = machine.dual_coef_[0], machine.intercept_[0]
    if classes == 2:  # they share one machine
        weight[0], bias[0] = -weight[1], -bias[1]
    support = weight.any(axis=0)
    head.resize(int(support.sum()))
    head.support.copy_(torch.from_numpy(features[support]))
    head.gamma.fill_(gamma)
    head.margins.weight.copy_(torch.from_numpy(weight[:, support]))
    head.margins.bias.copy_(torch.from_numpy(bias))


def svm_candidates(head: Svm, options: SvmOptions) -> list[Classifier]:
    return [partial(fit_svm, head, c=c, gamma=gamma) for c in options.c for gamma in options.gamma]
