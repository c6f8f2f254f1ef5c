"""Making probabilities less sure, which never changes the most likely class."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def tempered(probabilities: NDArray[np.float32], trust: ArrayLike) -> NDArray[np.float32]:
    """(trials, classes), with their logits scaled by `trust`: one value, or one for each trial."""
    exponent = np.reshape(np.asarray(trust, np.float32), (-1, 1))
    if (exponent == 1).all():
        return probabilities
    powers = probabilities**exponent
    return np.asarray(powers / powers.sum(axis=1, keepdims=True))
