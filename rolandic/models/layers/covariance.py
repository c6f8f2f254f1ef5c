"""Covariance matrices and their tangent space (Barachant et al. 2012)."""

import torch
from torch import Tensor


def covariance(signals: Tensor) -> Tensor:
    """(..., channels, samples) -> (..., channels, channels), in float64. The signals are band-passed."""
    return (signals @ signals.mT).double() / signals.shape[-1]


def shrink(covariances: Tensor, shrinkage: float) -> Tensor:
    """Move toward a multiple of the identity, which keeps the matrices positive definite."""
    power = covariances.diagonal(dim1=-2, dim2=-1).mean(-1)[..., None, None] + 1e-12
    identity = torch.eye(covariances.shape[-1], dtype=covariances.dtype, device=covariances.device)
    return (1 - shrinkage) * covariances + shrinkage * power * identity


def tangent_vectors(covariances: Tensor) -> Tensor:
    """At the identity: (..., channels, channels) -> (..., channels × (channels + 1) / 2), norm kept."""
    values, vectors = torch.linalg.eigh(covariances)
    logarithm = vectors * values.clamp_min(1e-20).log().unsqueeze(-2) @ vectors.mT
    rows, columns = torch.triu_indices(*covariances.shape[-2:], device=covariances.device)
    return logarithm[..., rows, columns] * torch.where(rows == columns, 1.0, 2**0.5)  # type: ignore[no-any-return]
