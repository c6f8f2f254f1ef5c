import numpy as np
import pytest

from rolandic.errors import RolandicError
from rolandic.recordings.reader import read_recording
from rolandic_training.datasets.export import Run, export


def exported(samples, folder):
    export(
        [[Run("1", "1", "1", None, "imagined", 100, ["EEG C3"], samples[None], [])]], folder, progress=False
    )
    return read_recording(next(folder.rglob("*.bdf"))).read([0])[0]


def test_detail_survives_a_large_offset_and_missing_samples_are_bridged(tmp_path):
    ramp = 50_000 + np.arange(250) / 10
    holed = np.where(np.arange(250) // 10 == 5, np.nan, ramp)
    np.testing.assert_allclose(exported(holed, tmp_path)[:250], ramp, atol=0.01, rtol=0)


def test_microvolts_taken_for_volts_are_refused(tmp_path):
    with pytest.raises(RolandicError, match="wrong unit"):
        exported(np.full(100, 50e6), tmp_path)
