"""Score EEG recordings with a motor-imagery decoder: `load` a bundle, or reach a service with `Client`."""

import importlib
import os
from typing import TYPE_CHECKING, Any

from rolandic.errors import RolandicError

if TYPE_CHECKING:
    from rolandic.client import Client
    from rolandic.decoder import Decoder
    from rolandic.options import ScoringOptions
    from rolandic.results import Result

__all__ = ["Client", "Decoder", "Result", "RolandicError", "ScoringOptions", "load"]

# Imported on first use, so that `rolandic --help` waits for neither NumPy nor pydantic.
_MODULES = {"Client": "client", "Decoder": "decoder", "Result": "results", "ScoringOptions": "options"}


def load(bundle: str | os.PathLike[str]) -> "Decoder":
    """The decoder in a `.rolandic` file, or a built-in one such as "builtin:left-right"."""
    from rolandic.decoder import Decoder

    return Decoder.load(os.fspath(bundle))


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'rolandic' has no attribute {name!r}")
    return getattr(importlib.import_module(f"rolandic.{_MODULES[name]}"), name)
