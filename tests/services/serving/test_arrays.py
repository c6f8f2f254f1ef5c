import io

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from rolandic_services.serving.arrays import from_npy, to_npy


@given(arrays(np.float32, array_shapes(max_dims=4)), st.booleans())
def test_numpy_reads_what_we_write_and_we_read_what_it_writes(array, transposed):
    """Processes of release 0.1.0 use NumPy's own functions."""
    array, saved = array.T if transposed else array, io.BytesIO()
    np.save(saved, array)

    np.testing.assert_array_equal(np.load(io.BytesIO(to_npy(array))), array, strict=True)
    np.testing.assert_array_equal(from_npy(saved.getvalue()), array, strict=True)
