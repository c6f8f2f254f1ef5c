"""NumPy's .npz, which is a zip of arrays. One that holds Python objects is a pickle, and is never loaded."""

import math
import struct
import zipfile
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.files import limits
from rolandic.recordings.files.libraries import through_library
from rolandic.recordings.files.names import listed
from rolandic.recordings.files.source import ZIP_MAGIC, Source
from rolandic.recordings.formats.arrays import from_arrays, states_epochs, wanted_arrays
from rolandic.recordings.recording import Recording

_DAMAGED = "its arrays are damaged or cut off; save it again"
_MOST_ARRAYS = 1000


def is_npz(head: bytes) -> bool:
    """By its first entry. A zip of other things may start with an array too, which `holds_only_arrays` tells."""
    if not head.startswith(ZIP_MAGIC[0]) or len(head) < 30:
        return False
    name = head[30 : 30 + struct.unpack_from("<H", head, 26)[0]]
    return name.endswith(b".npy") and b"/" not in name


def holds_only_arrays(file: IO[bytes]) -> bool:
    """True also for a zip too damaged to tell, so that the reader names the fault."""
    try:
        return all(name.endswith(".npy") for name in _entry_names(file))
    except RolandicError as error:
        return error.code == "corrupt_file"


def starts_npz_recording(file: IO[bytes]) -> bool:
    names = wanted_arrays(name.removesuffix(".npy") for name in _entry_names(file))
    with through_library(_DAMAGED), zipfile.ZipFile(file) as archive:
        return states_epochs(
            {name: len(_header(archive, archive.getinfo(f"{name}.npy"))[0]) for name in names}
        )


def read_npz(source: Source, options: ReadOptions) -> Recording:
    with through_library(_DAMAGED), source.open() as file:
        names = wanted_arrays(name.removesuffix(".npy") for name in _entry_names(file))
        with zipfile.ZipFile(file) as archive:
            entries = {name: archive.getinfo(f"{name}.npy") for name in names}
            unpacked = sum(entry.file_size for entry in entries.values())
            limits.check_size(unpacked, what="the unpacked file")
            limits.check_expansion(source.size, unpacked)
            arrays = {name: _array(archive, entry) for name, entry in entries.items()}
    return from_arrays(arrays, "NumPy", options)


def _entry_names(file: IO[bytes]) -> list[str]:
    with through_library(_DAMAGED):
        file.seek(-22, 2)  # NumPy writes no comment after the record that ends a zip
        magic, count, size = struct.unpack("<4s6xHI6x", file.read(22))
        if magic == ZIP_MAGIC[1] and (count > _MOST_ARRAYS or size > 1024 * _MOST_ARRAYS):
            raise RolandicError(
                "too_many_files", f"it holds over {_MOST_ARRAYS:,} arrays; save only the epochs"
            )
        if magic != ZIP_MAGIC[1]:
            raise zipfile.BadZipFile
        with zipfile.ZipFile(file) as archive:
            return archive.namelist()


def _header(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> tuple[tuple[int, ...], np.dtype[Any]]:
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise RolandicError("unsupported_format", "its compression is not NumPy's; save it with numpy.savez")
    with archive.open(entry) as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, _, dtype = read_header(file)
    return shape, dtype


def _array(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> NDArray[Any]:
    shape, dtype = _header(archive, entry)
    if dtype.hasobject:
        raise RolandicError(
            "unsupported_format",
            f"its {listed([entry.filename])} is a pickle, which could run code; "
            "save texts as numpy.array(values, dtype=str), and samples as one array of numbers",
        )
    if math.prod(shape) * max(dtype.itemsize, 1) > entry.file_size:  # NumPy would allocate what is claimed
        raise RolandicError("corrupt_file", _DAMAGED)
    with archive.open(entry) as file:
        return np.lib.format.read_array(file, allow_pickle=False)
