"""scikit-learn's FastICA, which is also MNE's default, exported as one matrix for each band."""

import warnings

import numpy as np
import torch
from numpy.typing import NDArray
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from rolandic.models.steps.ica import Ica, Options
from rolandic_training.fitting.job import Job
from rolandic_training.trials import Trials

PAIR = ("Fp1", "Fp2")
MOST_SAMPLES = 50_000
OUTLYING = 3.0  # standard deviations


def fit(step: Ica, trials: Trials, job: Job) -> None:
    if not set(PAIR) <= set(trials.recipe.channels):
        return
    left, right = map(trials.recipe.channels.index, PAIR)
    stride = -(-len(trials) * trials.recipe.trial_shape[2] // MOST_SAMPLES)
    thinned = trials.map(lambda signals: signals[..., ::stride].copy())
    for band in range(thinned.shape[1]):
        samples = np.hstack(list(thinned[:, band])).T.astype(np.float64)
        cleaning = _cleaning(samples, samples[:, left] - samples[:, right], step.options, job.seed)
        step.cleaning[band] = torch.from_numpy(cleaning)


def _cleaning(
    samples: NDArray[np.float64], eyes: NDArray[np.float64], options: Options, seed: int
) -> NDArray[np.float64]:
    """(samples, channels), (samples,) -> (channels, channels)"""
    identity, variances = np.eye(samples.shape[1]), np.linalg.eigvalsh(np.cov(samples.T))
    rank = int((variances > 1e-7 * variances[-1]).sum())  # an average reference removes one dimension
    if rank < 2 or not eyes.std():
        return identity
    ica = FastICA(min(options.components, rank), random_state=seed)
    with warnings.catch_warnings():
        # The near-Gaussian components never settle. The eyes' are far from Gaussian, and settle first.
        warnings.simplefilter("ignore", ConvergenceWarning)
        sources = ica.fit_transform(samples)
    correlations = np.abs(np.corrcoef(eyes, sources.T)[0, 1:])
    outlying = correlations > correlations.mean() + OUTLYING * correlations.std()
    ocular = outlying | (correlations > options.correlation)
    return np.asarray(identity - ica.mixing_[:, ocular] @ ica.components_[ocular])
