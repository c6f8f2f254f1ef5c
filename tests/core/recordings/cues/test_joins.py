"""A pause or a cut, as each format marks it, and as converters carry those marks into the others."""

import numpy as np
import pytest

from rolandic.options import ReadOptions
from rolandic.recipe import Recipe
from rolandic.recordings.cues.classes import find_cues
from rolandic.recordings.reader import read_raw, read_recording
from tests.core.recordings.writers import (
    CLASSES,
    CODES,
    MOTOR,
    Channel,
    brainvision,
    edf,
    eeglab,
    gdf,
    raw,
    session,
)

S = session()
SAMPLES = np.arange(24 * 160)
STATUS = S.pulses(CODES) + 2**20 + 2**16 * ((SAMPLES < 160) | ((SAMPLES >= 1280) & (SAMPLES < 1440)))


def marked(text, onset=8.0, duration=0):
    return S.with_events([*S.events, (onset, duration, text)])


def in_a_table(folder):
    (folder / "run.edf").write_bytes(edf(S))
    (folder / "run_events.tsv").write_text("onset\tduration\ttrial_type\n7.997\t30\tboundary\n")
    return folder / "run.edf"


def in_brainvision(line):
    def write(folder):
        header = brainvision(S, folder)
        with (folder / "run.vmrk").open("a") as markers:
            markers.write(line)
        return header

    return write


FORMS = {
    "BioSemi's bit 16": lambda folder: edf(S.plus(Channel("Status", STATUS, "", None)), bdf=True, plus=""),
    "EEGLAB's -99": lambda folder: eeglab(marked("-99", 8 - 0.5 / 160, 30), folder),
    "GDF's new segment": lambda folder: gdf(marked("32766")),
    "MNE's boundary in EDF+": lambda folder: edf(marked("BAD boundary")),
    "BrainVision's in EDF+": lambda folder: edf(marked("New Segment/")),
    "Nihon Kohden's restart": lambda folder: edf(marked("Segment: REC START REST EEG")),
    "a resumed recording": lambda folder: edf(marked("Recording Resumed")),
    "a BIDS table": in_a_table,
    "a DC correction": in_brainvision("Mk9=DC Correction,,1281,1,0"),
    "MNE's boundary in BrainVision": in_brainvision("Mk9=Comment,EDGE boundary,1281,1,0"),
}


def scored(recording):
    cues, _ = Recipe(channels=tuple(MOTOR)).apply(recording).usable(find_cues(recording, CLASSES, {}))
    return [cue.onset for cue in cues]


@pytest.mark.parametrize("form", FORMS)
def test_no_trial_is_scored_across_a_join(tmp_path, form):
    recording = read_recording(FORMS[form](tmp_path))
    assert [(s.start, s.seconds) for s in recording.segments] == [(0, 8), (8, 16)]
    assert scored(recording) == [1.5, 10, 14.25, 18.5]


def test_biosemi_s_status_keeps_its_meaning_in_mne():
    converted = raw(S.plus(Channel("Status", STATUS)).with_events([]), ["eeg"] * 25 + ["stim"])
    assert scored(read_raw(converted)) == [1.5, 10, 14.25, 18.5]


def test_a_window_that_lies_wholly_beyond_a_join_is_not_its_cue_s():
    assert scored(read_recording(edf(marked("boundary", 5.95)))) == [1.5, 10, 14.25, 18.5]


def test_the_zeros_that_fill_a_skip_are_left_out():
    recording = read_raw(raw(marked("BAD_ACQ_SKIP", 8, 1)))
    assert [(s.start, s.seconds) for s in recording.segments] == [(0, 8), (9, 15)]
    np.testing.assert_allclose(recording.read([4])[0], np.delete(S.values()[4], np.s_[1280:1440]), atol=1e-4)


def test_marks_at_the_ends_a_mapped_code_and_a_negative_code_split_nothing():
    ends = S.with_events([(0, 0, "boundary"), (24 - 1 / 160, 0, "Recording ends"), (30, 0, "boundary")])
    negative = S.plus(Channel("Status", -S.pulses(CODES), "", None))
    assert len(read_recording(edf(ends)).segments) == 1
    assert len(read_recording(edf(marked("-99")), ReadOptions(event_map={"-99": "feet"})).segments) == 1
    assert len(read_recording(edf(negative, bdf=True)).segments) == 1
