"""From logits to probabilities, and making those less sure."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def softmax(logits: NDArray[np.float32]) -> NDArray[np.float32]:
    """(trials, classes). What is not finite stays so, for the decoder to refuse."""
    with np.errstate(all="ignore"):
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))


def tempered(probabilities: NDArray[np.float32], trust: ArrayLike) -> NDArray[np.float32]:
    """(trials, classes), with their logits scaled by `trust`: one value, or one for each trial."""
    exponent = np.reshape(np.asarray(trust, np.float32), (-1, 1))
    if (exponent == 1).all():
        return probabilities
    powers = probabilities**exponent
    return np.asarray(powers / powers.sum(axis=1, keepdims=True))
