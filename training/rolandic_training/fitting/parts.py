"""Parts that are fitted once and used again: by a later stage, or by another model that shares them.

A part is filed under a hash of all that its fit is shown: the trials, their labels, the settings and the starting
weights. So one that has seen other trials cannot be found, and no mix-up of folds can leak through it.
"""

import hashlib
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import safetensors.torch
import torch
from torch import Tensor, nn

from rolandic.schema import Schema
from rolandic_training.fitting.job import Epoch, Job
from rolandic_training.trials import Trials

Findings = dict[str, Tensor]  # what a fit gives besides the part's weights
_WEIGHTS, _CURVE = "weights.", "curve"


def fit_part(
    part: nn.Module, options: Schema | None, trials: Trials, job: Job, fit: Callable[[Job], Findings]
) -> Findings:
    """Run `fit`, unless the job's store has its result. `options` is whatever else the fit depends on."""
    store = job.store
    if not store.folders:
        return fit(job)
    name = f"{_key(part, options, trials, job)}.safetensors"
    for path in (folder / name for folder in store.folders):
        if path.exists():
            return _restore(part, path, job)
    if store.keep is None:
        return fit(job)
    curve: list[Epoch] = []

    def record(epoch: Epoch) -> None:
        curve.append(epoch)
        job.on_epoch(epoch)

    findings = fit(replace(job, on_epoch=record))
    weights = {_WEIGHTS + key: value for key, value in part.state_dict().items()}
    _save(weights | findings | {_CURVE: torch.tensor(curve, dtype=torch.float64)}, store.keep / name)
    return findings


def _key(part: nn.Module, options: Schema | None, trials: Trials, job: Job) -> str:
    settings = (one.model_dump_json() for one in (options, trials.recipe, job.training) if one)
    digest = hashlib.sha256(repr((type(part).__name__, trials.classes, job.seed, *settings)).encode())
    for value in part.state_dict().values():
        digest.update(value.numpy().tobytes())
    for column in (trials.labels, trials.subjects, trials.sessions, trials.runs):
        digest.update(repr(column.tolist()).encode())
    for chunk in trials.chunks():
        digest.update(chunk.tobytes())
    return digest.hexdigest()[:32]


def _save(tensors: Findings, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.getpid()}")
    draft.write_bytes(safetensors.torch.save({key: one.contiguous().clone() for key, one in tensors.items()}))
    draft.replace(path)


def _restore(part: nn.Module, path: Path, job: Job) -> Findings:
    saved = safetensors.torch.load(path.read_bytes())
    part.load_state_dict({key: saved.pop(_WEIGHTS + key) for key in part.state_dict()})
    for epoch, *losses in saved.pop(_CURVE).tolist():
        job.on_epoch(Epoch(round(epoch), *losses))
    return saved
