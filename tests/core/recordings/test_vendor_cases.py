"""One real run, saved as vendors save it."""

import json

import mne
import numpy as np
import pytest

import rolandic
from rolandic.options import ScoringOptions
from rolandic.recordings.reader import read_recording

# How far a probability may be from the clean file's, where the signal is not quite the same.
TOLERANCES = {
    **dict.fromkeys(("biosemi-pause", "eeglab-boundary-99")),  # a trial is cut out
    **dict.fromkeys(("emotiv-markers", "emotiv-version"), 0.015),  # stored in steps of 0.5 µV
    "v-amp": 0.015,  # eight samples shorter
    "mne-epochs": 0.15,  # aligned without the rest between trials
}


def vendor_cases(shared):
    """Each file, its event map, and what is expected of it."""
    cases = json.loads((shared / "vendor-cases/expected.json").read_text())
    assert len(cases) == 13
    return [
        (shared / "vendor-cases" / case["file"], dict(pair.split("=") for pair in case["flags"][1::2]), case)
        for case in cases
    ]


def assert_expected(result, case):
    assert len(result.trials) == case["trials"], case["file"]
    assert "".join(trial.truth[0].upper() for trial in result.trials) == case["truths"], case["file"]


def lefts(result):
    return [trial.probabilities["left_hand"] for trial in result.trials]


@pytest.fixture(scope="module")
def decoder():
    return rolandic.load("builtin:left-right")


def test_each_case_gives_its_trials_and_the_clean_file_s_probabilities(shared, decoder):
    clean = decoder.predict(shared / "vendor-cases/clean/run.edf")
    assert np.ptp(lefts(clean)) > 0.5
    for path, event_map, case in vendor_cases(shared):
        options = ScoringOptions(event_map=event_map)
        assert len(read_recording(path, options).segments) == (15 if "epo" in path.name else case["segments"])
        result = decoder.predict(path, options)
        assert_expected(result, case)
        if tolerance := TOLERANCES.get(path.parent.name, 0.001):
            np.testing.assert_allclose(lefts(result), lefts(clean), atol=tolerance, err_msg=case["file"])


def test_mne_s_epochs_score_as_their_file_does(shared, decoder):
    path = shared / "vendor-cases/mne-epochs/run-epo.fif"
    epochs = mne.read_epochs(path, preload=False, verbose="error")
    assert decoder.predict(epochs).trials == decoder.predict(path).trials
    with pytest.raises(rolandic.RolandicError, match="epochs run from -1 to 2"):
        decoder.predict(epochs.load_data().crop(-1, 2))
