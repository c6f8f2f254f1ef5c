"""Where networks are trained. `python -m rolandic_training.fitting.device` proves the choice, and names it."""

import copy
import logging
import os
import re
import sys
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from rolandic.errors import RolandicError
from rolandic.models.network import Learner

VARIABLE = "ROLANDIC_DEVICE"
CPU = torch.device("cpu")

_log = logging.getLogger(__name__)


def chosen_device() -> torch.device:
    """The device that ROLANDIC_DEVICE names, or else the best one that works."""
    return _proven(_asked())


def device_for(learner: Learner, signals: Tensor, labels: Tensor) -> torch.device:
    """The chosen device, if it can compute this learner's loss. `signals` and `labels` are a small batch."""
    device = chosen_device()
    if device.type != "mps" or not _uses_doubles(learner, signals, labels):
        return device
    cause = f"{type(learner).__name__} computes in float64, which Apple's GPUs lack"
    if _asked() != "auto":
        raise RolandicError("unusable_device", f"{cause}. Set {VARIABLE} to auto or cpu.")
    _log.warning("%s, so it is trained on the CPU.", cause)
    return CPU


def describe(device: torch.device) -> str:
    """Such as `cuda (NVIDIA A100)` or `cpu`."""
    return f"{device} ({torch.cuda.get_device_name(device)})" if device.type == "cuda" else str(device)


def _asked() -> str:
    name = os.environ.get(VARIABLE, "").strip().lower() or "auto"
    if not re.fullmatch(r"auto|cpu|mps|cuda(:(0|[1-9]\d?))?", name):
        message = f"{VARIABLE} is {name!r}. Set it to auto, cpu, mps, cuda, or one GPU such as cuda:1."
        raise RolandicError("invalid_setting", message)
    return name


@cache
def _proven(name: str) -> torch.device:
    if name != "auto":
        if cause := _failure(torch.device(name)):
            raise RolandicError(
                "unusable_device",
                f"{VARIABLE} asks for {name}, which does not work here: {cause}. Check the driver, and that "
                f"this build of PyTorch ({torch.__version__}) supports the GPU. Or set {VARIABLE} to cpu.",
            )
        return torch.device(name)
    for kind, found in (("cuda", torch.cuda.is_available), ("mps", torch.backends.mps.is_available)):
        if found():
            if not (cause := _failure(torch.device(kind))):
                return torch.device(kind)
            _log.warning("Training on the CPU, because %s does not work here: %s.", kind, cause)
    return CPU


def _failure(device: torch.device) -> str | None:
    """A GPU can be listed and still lack kernels, as a V100 does in some builds, so it must compute."""
    try:
        signal = torch.ones(1, 1, 8, device=device)
        total = float(torch.conv1d(signal, signal).sum())
    except (RuntimeError, AssertionError) as error:  # a build without CUDA asserts
        return str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
    return None if total == 8 else "it computed a wrong sum"


class _DoubleWatch(TorchFunctionMode):
    seen = False

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        result = func(*args, **(kwargs or {}))
        self.seen |= isinstance(result, Tensor) and result.dtype == torch.float64
        return result


@torch.no_grad()
def _uses_doubles(learner: Learner, signals: Tensor, labels: Tensor) -> bool:
    """In its weights, or as it runs. A copy runs, so that batch statistics stay as they are."""
    if any(value.dtype == torch.float64 for value in learner.state_dict().values()):
        return True
    trial, watch = copy.deepcopy(learner), _DoubleWatch()
    with torch.random.fork_rng(devices=[]), watch:
        trial.loss(signals, labels)
    return watch.seen


if __name__ == "__main__":
    try:
        sys.stdout.write(f"{describe(chosen_device())}\n")
    except RolandicError as error:
        sys.exit(f"Error: {error.message}")
