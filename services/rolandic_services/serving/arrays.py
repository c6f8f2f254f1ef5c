"""Arrays to and from .npy bytes. A file's trials are megabytes, and NumPy's own functions copy them three times."""

import io

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

_HEADER_BYTES = 4096


def to_npy(array: NDArray[np.float32]) -> bytes:
    array, header = np.ascontiguousarray(array), io.BytesIO()
    npy.write_array_header_1_0(header, npy.header_data_from_array_1_0(array))
    return b"".join([header.getvalue(), array.data])


def from_npy(body: bytes | bytearray) -> NDArray[np.float32]:
    """The array shares the body's memory."""
    header = io.BytesIO(body[:_HEADER_BYTES])
    npy.read_magic(header)
    shape, by_column, dtype = npy.read_array_header_1_0(header)
    return np.frombuffer(body, dtype, offset=header.tell()).reshape(shape, order="F" if by_column else "C")
