"""The formats of labs' rigs and of epochs give a result or a clear error, whatever the bytes."""

import io

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from tests.core.recordings import lab_writers
from tests.core.recordings.lab_writers import eeg_stream, marker_stream
from tests.core.recordings.test_properties import TINY, damaged, use
from tests.core.recordings.writers import raw

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FORMATS = ("XDF", "OpenBCI", "old OpenBCI", "BrainFlow", "BCI2000", "npz", "mat", "mat 7.3", "FIF epochs")


def make_seeds(folder):
    line = TINY.values(["Status"])[0]
    rows = lab_writers.cyton_rows(TINY, ["C3", "C4"] * 4, line)[:30]
    data = TINY.values().reshape(3, 2, 48).swapaxes(0, 1)
    arrays = {"X": data, "y": [1.0, 2.0], "rate": 32, "channels": TINY.labels, "tmin": -0.5, "unit": "uV"}
    np.savez(npz := io.BytesIO(), **arrays)
    savemat(mat := io.BytesIO(), arrays)
    mne.EpochsArray(data, raw(TINY).info, verbose="error").save(folder / "a-epo.fif", verbose="error")
    states = {"Running": (1, 1), "SourceTime": (16, np.arange(96) * 31), "TargetCode": (3, line)}
    contents = (
        lab_writers.xdf(eeg_stream(TINY), marker_stream(TINY)),
        lab_writers.openbci(rows, 32),
        lab_writers.openbci(rows, 32, version=2),
        lab_writers.brainflow(rows),
        lab_writers.bci2000(TINY, states),
        npz.getvalue(),
        mat.getvalue(),
        lab_writers.matlab_7_3(folder / "a.mat", arrays).read_bytes(),
        (folder / "a-epo.fif").read_bytes(),
    )
    return dict(zip(FORMATS, contents, strict=True))


@pytest.fixture(scope="module")
def seeds(tmp_path_factory):
    return make_seeds(tmp_path_factory.mktemp("seeds"))


@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=50, deadline=None, derandomize=True)
@given(data=st.data())
def test_a_damaged_file_gives_a_result_or_a_clear_error(seeds, name, data):
    use(damaged(data.draw, seeds[name]))
