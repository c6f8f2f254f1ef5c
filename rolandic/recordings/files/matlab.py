"""MATLAB files of version 6, 7 and 7.3, through pymatreader, once their structure has been checked."""

from collections.abc import Sequence
from itertools import islice
from typing import IO, Any

from rolandic.errors import RolandicError
from rolandic.recordings.files.hdf5 import check_hdf5, hdf5_names, hdf5_text
from rolandic.recordings.files.libraries import through_library
from rolandic.recordings.files.matlab5 import check_matlab5, matlab5_names
from rolandic.recordings.files.parts import stage
from rolandic.recordings.files.source import Source

_MOST_NAMES = 2000
_DAMAGED = "its MATLAB data is damaged or cut off; save it again"


def is_matlab(head: bytes) -> bool:
    return head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI")


def variable_names(file: IO[bytes]) -> dict[str, int | None]:
    """Each variable with its number of axes, and each struct's fields, as "EEG.data", with None."""
    with through_library(_DAMAGED):
        return dict(islice(hdf5_names(file) if _is_hdf5(file) else matlab5_names(file), _MOST_NAMES))


def text_at(source: Source, path: str) -> str | None:
    """A variable or a struct's field, if it is a text. Nothing else is loaded."""
    with through_library(_DAMAGED), source.open() as file:
        return hdf5_text(file, path) if _is_hdf5(file) else check_matlab5(file, source.size).get(path)


def load_variables(source: Source, names: Sequence[str]) -> dict[str, Any]:
    """A struct is a dict, an array of structs a dict of lists, and an axis of length 1 is left out."""
    from pymatreader import read_mat

    with through_library(_DAMAGED):
        with source.open() as file:
            if _is_hdf5(file):
                check_hdf5(file, source.size, names)
            else:
                check_matlab5(file, source.size)
        path = (
            source.content
            if not isinstance(source.content, bytes)
            else stage(source, source.content, "a.mat")
        )
        # By default SciPy would keep only the low byte of each of MATLAB's characters.
        return dict(read_mat(path, variable_names=list(names), uint16_codec="utf-16-le"))


def _is_hdf5(file: IO[bytes]) -> bool:
    file.seek(0)
    version = file.read(128)[124:]
    if version not in (b"\0\x01IM", b"\0\x02IM"):
        message = "it is a MATLAB file from a big-endian computer; load it in MATLAB, and save it again"
        raise RolandicError("unsupported_format", message) if version.endswith(b"MI") else ValueError
    return version[1] == 2
