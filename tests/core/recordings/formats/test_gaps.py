"""Recordings with gaps, and recordings that are cut off."""

import gzip

import numpy as np
import pytest

from rolandic.recordings.channels.montage import pick_channels
from rolandic.recordings.cues.classes import find_cues
from rolandic.recordings.reader import read_recording
from rolandic.recordings.recording import Segment
from tests.core.recordings.writers import (
    CLASSES,
    CODES,
    MOTOR,
    Channel,
    assert_same,
    edf,
    fails,
    gdf,
    session,
)

S = session()
STAMPS = [*range(10), *(second + 7.5 for second in range(10, 24))]
SHIFTED = S.with_events((onset + 7.5 * (onset >= 10), length, text) for onset, length, text in S.events)


@pytest.mark.parametrize("plus", ["+D", "+C"])
@pytest.mark.parametrize("start", [0, 0.25])
def test_a_gap_splits_the_signal_and_cues_keep_their_times(plus, start):
    recording = read_recording(edf(SHIFTED, plus=plus, stamps=STAMPS, start=start))
    assert recording.segments == (Segment(0, 10), Segment(17.5, 14))
    assert [part.shape for part in pick_channels(recording, MOTOR).segments] == [(21, 1600), (21, 2240)]
    assert_same(recording, expected=SHIFTED)


def test_triggers_after_a_gap_count_the_gap():
    marked = S.plus(Channel("Trigger", S.pulses(CODES), "", None)).with_events([])
    assert_same(read_recording(edf(marked, plus="+D", stamps=STAMPS)), expected=SHIFTED)


def test_sloppy_stamps_in_a_continuous_file_make_no_gap():
    assert read_recording(edf(S, stamps=[0] * 24)).segments == (Segment(0, 24),)


def test_overlapping_records_are_refused_in_a_file_with_gaps():
    fails("bad_annotations", read_recording, edf(S, plus="+D", stamps=[*range(12), *range(12)]))


@pytest.mark.parametrize("records", [24, -1])
def test_a_cut_off_file_is_read_to_its_last_whole_record(records):
    content = edf(S, records=records)
    recording = read_recording(content[:-10_000])
    assert recording.seconds == 22
    assert "cut off" in recording.warnings[0]
    np.testing.assert_array_equal(recording.read([3]), read_recording(content).read([3])[:, : 22 * 160])


def test_a_cut_off_gzip_is_read_as_far_as_it_goes():
    packed = gzip.compress(edf(S), 1)
    recording = read_recording(packed[: len(packed) // 2])
    assert 9 <= recording.seconds <= 13
    assert "gzip stream is cut off" in recording.warnings[0]


def test_a_cut_off_gdf_says_that_its_events_are_lost():
    recording = read_recording(gdf(S)[:-10_000])
    assert recording.seconds == 22
    assert "events" in recording.warnings[-1]
    assert "cut off" in fails("no_cues", find_cues, recording, CLASSES, {})


def test_records_beyond_the_header_s_count_are_read_with_a_warning():
    assert "header says 3" in assert_same(read_recording(edf(S, records=3)))[0]
