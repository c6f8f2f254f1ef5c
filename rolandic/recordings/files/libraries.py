"""Calling another library's reader on a file that may hold anything."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from rolandic.errors import RolandicError
from rolandic.recordings.files.source import DISK_FULL


@contextmanager
def through_library(failure: str) -> Iterator[None]:
    """Its warnings and errors are dropped: they may quote a server's path, or a name from a header."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    except (RolandicError, MemoryError, ImportError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno in DISK_FULL:
            raise
        raise RolandicError("corrupt_file", failure) from None
