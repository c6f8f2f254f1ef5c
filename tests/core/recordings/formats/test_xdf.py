import gzip
import logging
import struct

import numpy as np
import pytest
import pyxdf
from hypothesis import given, settings
from hypothesis import strategies as st

from rolandic.options import ReadOptions
from rolandic.recordings.cues.classes import find_cues
from rolandic.recordings.formats.timing import fit_timeline
from rolandic.recordings.reader import read_recording
from rolandic.recordings.summary import summarise
from tests.core.recordings.lab_writers import chunk, eeg_stream, marker_stream, stream, xdf
from tests.core.recordings.writers import CLASSES, assert_same, fails, session

S = session()
EEG, CUES = eeg_stream(S), marker_stream(S)
CODED = S.with_events((onset, 0, f"{1 + CLASSES.index(text)}.000000000000000") for onset, _, text in S.events)
CODE_MAP = {"1": "left_hand", "2": "right_hand"}
ONSETS = np.array([onset for onset, _, _ in S.events])
SAMPLES = np.arange(24 * 160)

FORMS = {
    "plain": lambda: xdf(EEG, CUES),
    "gzipped": lambda: gzip.compress(xdf(EEG, CUES), 1),
    "markers on another computer's clock": lambda: xdf(EEG, marker_stream(S, shift=-700, offset=700)),
    "codes as long numbers": lambda: xdf(marker_stream(CODED), EEG),
    "numeric markers": lambda: xdf(
        EEG, stream("m", "Markers", np.array([[1], [2], [1], [2], [1]]), 1000 + ONSETS)
    ),
    "a held marker channel": lambda: xdf(
        EEG,
        stream("m", "Markers", S.pulses({"left_hand": 1, "right_hand": 2})[:, None], EEG["stamps"], rate=160),
    ),
    "no nominal rate": lambda: xdf(eeg_stream(S, rate=0), CUES),
    "an empty twin": lambda: xdf(stream("cues", "Markers", [], []), EEG, CUES),
    "a keyboard and an accelerometer": lambda: xdf(
        stream("keys", "Markers", ["A pressed"], [1003.0]),
        stream("acc", "Mocap", np.ones((9, 3)), 1000 + np.arange(9), rate=100),
        EEG,
        CUES,
    ),
    "a decoder's answers": lambda: xdf(EEG, CUES, marker_stream(S, "rolandic-decisions", shift=3.5)),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_the_same(form):
    assert assert_same(read_recording(FORMS[form](), ReadOptions(event_map=CODE_MAP)), CODE_MAP) == []


def test_two_amplifiers_need_a_choice():
    content = xdf(eeg_stream(S.each(lambda c: {"values": -c.values}), name="other"), EEG, CUES)
    assert '"eeg_stream": "other"' in fails("ambiguous_stream", read_recording, content)
    for choice in ("AMP", "#2"):
        assert_same(read_recording(content, ReadOptions(eeg_stream=choice)))
    assert "Did you mean other?" in fails(
        "bad_stream", read_recording, content, ReadOptions(eeg_stream="ohter")
    )


def test_two_streams_of_cues_need_a_choice_which_is_never_a_decoder_s():
    content = xdf(EEG, marker_stream(S, "late", shift=2), CUES, marker_stream(S, "bci", "Predictions"))
    assert "marker_stream" in fails("ambiguous_stream", read_recording, content)
    assert_same(read_recording(content, ReadOptions(marker_stream="cues")))
    assert "predictions" in fails("bad_stream", read_recording, content, ReadOptions(marker_stream="bci"))


def test_a_cue_stays_with_its_sample_when_the_rate_is_not_the_nominal_one():
    late = np.random.default_rng(0).exponential(0.003, len(SAMPLES))
    cues = stream("cues", "Markers", CUES["rows"], 1000.002 + ONSETS * 160 / 157)
    recording = read_recording(xdf(eeg_stream(S, 1000 + SAMPLES / 157 + late), cues))
    rate = recording.signals[0].rate
    assert (rate, len(recording.segments)) == (pytest.approx(157, abs=0.02), 1)
    assert [event.onset * rate for event in recording.events] == pytest.approx(ONSETS * 160, abs=0.3)
    assert "157.0 Hz" in recording.warnings[0]


@pytest.mark.parametrize("seconds", [0.2, 2.0, 300.0])
def test_a_dropout_splits_the_recording_and_later_cues_keep_their_samples(seconds):
    stamps = 1000 + SAMPLES / 160 + seconds * (SAMPLES >= 1280)
    cues = stream("cues", "Markers", CUES["rows"], 1000 + ONSETS + seconds * (ONSETS > 8))
    recording = read_recording(xdf(eeg_stream(S, stamps), cues))
    assert [(s.start, s.seconds) for s in recording.segments] == [(0, 8), (8 + seconds, 16)]
    assert [cue.onset for cue in find_cues(recording, CLASSES, {})] == pytest.approx(cues["stamps"] - 1000)
    assert "drops out once" in recording.warnings[0]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.integers(1, 30), st.floats(0.98, 1.02), st.integers(100, 500), st.floats(0.5, 20), st.integers(0, 99)
)
def test_bursts_and_stalls_are_no_dropouts_and_a_loss_is_one(burst, pace, block, loss, seed):
    true = np.arange(600 * burst) / (250 * pace) if burst > 20 else np.arange(15_000) / (250 * pace)
    at = block * 20 // burst * burst
    true[at:] += loss
    arrival = true[np.minimum(np.arange(len(true)) // burst * burst + burst - 1, len(true) - 1)]
    arrival = arrival + np.random.default_rng(seed).uniform(0, 0.01, len(true))
    arrival[500:700] = np.maximum(arrival[500:700], arrival[699])  # held up, and then all delivered
    timeline = fit_timeline(arrival, 250)
    assert len(timeline.segments) == 2
    assert timeline.rate == pytest.approx(250 * pace, rel=1e-3)
    assert round(timeline.segments[0].seconds * timeline.rate) == at


def test_a_file_that_was_cut_off_anywhere_is_read_to_its_last_whole_chunk():
    content = xdf(EEG, CUES)
    whole = content.index(struct.pack("<Bd", 8, 1020.0)) - 16  # where the 21st second's chunk starts
    for tail in (
        content[whole : whole + 1],
        content[whole : whole + 9],
        content[whole : whole + 999],
        bytes(99),
    ):
        recording = read_recording(content[:whole] + tail)
        assert (recording.seconds, len(recording.events)) == (20, 5)
        assert recording.warnings == ("The file is cut off, and was read up to its last whole chunk.",)
        np.testing.assert_allclose(recording.read([3]), S.values()[3:4, :3200], atol=1e-4)


def test_a_chunk_that_claims_too_much_is_a_dropout():
    content = bytearray(xdf(EEG, CUES))
    struct.pack_into("<I", content, content.index(struct.pack("<Bd", 8, 1008.0)) - 4, 2**32 - 1)
    recording = read_recording(bytes(content))
    assert [(s.start, s.seconds) for s in recording.segments] == [(0, 8), (9, 15)]
    assert "damaged" in recording.warnings[0]


def test_a_header_with_entities_is_not_expanded():
    bomb = b'<!DOCTYPE a [<!ENTITY b "EEG">]><info><type>&b;</type></info>'
    fails("truncated_file", read_recording, b"XDF:" + chunk(2, bomb, 1))


def test_places_and_types_of_channels_are_kept_and_names_of_people_are_not(caplog):
    entries = (
        "<channel><label>a</label><location><X>-6</X><Y>0</Y><Z>7</Z></location></channel>"
        "<channel><label>b</label><type>EOG</type></channel>"
    )
    small = eeg_stream(S.without(*S.labels[2:]), desc=f"<channels>{entries}</channels>")
    caplog.set_level(logging.DEBUG)
    recording = read_recording(xdf(small))
    assert [(s.kind, s.position) for s in recording.signals] == [("eeg", (-6, 0, 7)), ("eog", None)]
    assert "Haagse" not in repr((recording, summarise(recording), caplog.text))


@pytest.mark.parametrize(("file", "samples", "markers"), [("a", 23_210, 92), ("b", 40_105, 182)])
def test_real_markers_fall_on_the_samples_that_came_with_them(shared, file, samples, markers):
    path = shared / f"lab-files/imagery-{file}.xdf"
    recording = read_recording(path, ReadOptions(cap="C3,C4,Cz,FC1,FC2,FC5,FC6,CP1,CP2,CP5,CP6"))
    streams = sorted(pyxdf.load_xdf(path, dejitter_timestamps=False)[0], key=lambda s: -len(s["time_stamps"]))
    np.testing.assert_array_equal(recording.read(range(16)), streams[0]["time_series"].T)
    assert (len(streams[0]["time_stamps"]), len(recording.events)) == (samples, markers)
    nearest = np.abs(streams[0]["time_stamps"] - streams[1]["time_stamps"][:, None]).argmin(axis=1)
    errors = np.array([event.onset for event in recording.events]) - nearest / recording.signals[0].rate
    assert np.percentile(np.abs(errors), 95) < 0.08
    assert recording.signals[0].name == "C3"
