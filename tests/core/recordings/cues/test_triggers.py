"""Trigger lines as hardware drives them. Each form must give the same five cues, and no others."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rolandic.options import ReadOptions
from rolandic.recordings.cues.checks import cue_warnings
from rolandic.recordings.cues.classes import find_cues
from rolandic.recordings.cues.pulses import find_runs, without_glitches
from rolandic.recordings.reader import read_raw, read_recording
from rolandic.recordings.recording import Stored
from tests.core.recordings.writers import CLASSES, Channel, brainvision, edf, eeglab, raw, session

S = session()
SMALL = S.without(*S.labels[3:]).with_events([])
MAP = {"1": "left_hand", "2": "right_hand"}
EXPECTED = [(onset, text) for onset, _, text in S.events]
STARTS = np.array([round(onset * 160) for onset, _ in EXPECTED])


def line(*patterns, shift=0):
    """The patterns take turns, one at each cue."""
    values = np.zeros(24 * 160)
    for trial, start in enumerate(STARTS + shift):
        pattern = patterns[trial % len(patterns)]
        values[start : start + len(pattern)] = pattern
    return values


CUES = line([1] * 8, [2] * 8)
NOISE = np.random.default_rng(0).normal(size=len(CUES))
FORMS = {
    "bits that rise apart": {"Status": CUES + line([1] + [3] * 7, [2] + [3] * 7, shift=300)},
    "bits that fall apart": {"Status": CUES + line([3] * 7 + [1], [3] * 7 + [2], shift=300)},
    "three steps up": {"Status": CUES + line([1, 3] + [7] * 8, shift=300)},
    "a slow bit": {"Status": CUES + line([2, 2] + [6] * 8, shift=300)},
    "a stray sample": {"Status": CUES + line([2], [0], [0], shift=300)},
    "a contact that bounces": {"Status": line([1] * 100 + [0] + [1] * 50, [2] * 150)},
    "inputs that float high": {"Status": CUES + 0xFF00},
    "one input that floats high": {"Status": CUES + 4},
    "an inverted port": {"Status": 255 - CUES},
    "a code that is held": {"Status": np.where((held := line([1] * 600, [2] * 600)) > 0, held, 3)},
    "a button on a held code": {"Status": line([1] * 600, [2] * 600) + line([8] * 16, shift=200)},
    "a button that is held": {"Status": CUES + line([256] * 200, [0], [0], shift=-100)},
    "an analogue input": {"Trigger": CUES + NOISE / 20},
    "a counter beside the codes": {"Trigger": CUES, "Trigger 2": line([1], [2], [3], [4], [5], shift=-160)},
    "responses beside the cues": {"Trigger": CUES, "Response trigger": line([2] * 8, [1] * 8, shift=300)},
    "Emotiv's three channels": {
        "MarkerIndex": line([2], [4], [6], [8], [9]),
        "MarkerType": line([1]) + line([2], shift=300),
        "MarkerValueInt": line([1], [2]),
    },
    "a line for each class": {"left": line([5] * 8, [0]), "right": line([0], [5] * 8)},
    "a noisy line for each class": {
        "Left hand": line([300] * 8, [0]) + NOISE * 3,
        "Right hand": line([0], [300] * 8) - NOISE * 3,
    },
    "a line for each bit": {
        "STI 001": line([5] * 8, [0]) + line([5] * 8, shift=300),
        "STI 002": line([0], [5] * 8) + line([5] * 8, shift=301),
    },
}


def found(recording, event_map=MAP):
    return [(cue.onset, cue.label) for cue in find_cues(recording, CLASSES, event_map)]


def with_lines(lines):
    return SMALL.plus(*(Channel(label, values, "", None) for label, values in lines.items()))


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_cues_that_were_sent(form):
    held = with_lines(FORMS[form])
    assert found(read_recording(edf(held, bdf=True))) == EXPECTED
    assert found(read_raw(raw(held, ["eeg"] * 3 + ["stim"] * len(FORMS[form])))) == EXPECTED


@pytest.mark.parametrize("write", [brainvision, eeglab])
@pytest.mark.parametrize("form", ["bits that rise apart", "a line for each class"])
def test_the_same_holds_where_lines_are_stored_as_microvolts(tmp_path, write, form):
    held = with_lines(FORMS[form]).with_events([(0, 0, "start")])
    assert found(read_recording(write(held, tmp_path))) == EXPECTED


def test_codes_that_mne_took_for_microvolts_are_found():
    assert found(read_raw(raw(with_lines({"Trigger": CUES})))) == EXPECTED


def test_a_code_still_answers_as_it_stands_on_the_line():
    recording = read_recording(edf(with_lines(FORMS["inputs that float high"]), bdf=True))
    assert {event.text for event in recording.events} == {"1", "2"}
    assert found(recording, {"65281": "left_hand", "65282": "right_hand"}) == EXPECTED


def test_lines_with_a_lab_s_own_names_are_found_by_the_map():
    event_map = {"links": "left_hand", "rechts": "right_hand"}
    held = with_lines({"LINKS": line([1], [0]), "RECHTS": line([0], [1])})
    assert found(read_recording(edf(held), ReadOptions(event_map=event_map)), event_map) == EXPECTED


def test_codes_sent_back_to_back_are_each_kept():
    for label, pattern in (("Status", [1] * 4 + [3] * 4), ("Marker", [1, 3])):
        recording = read_recording(edf(with_lines({label: line(pattern)})))
        assert ([event.text for event in recording.events], recording.warnings) == (["1", "3"] * 5, ())


def test_the_same_code_on_two_lines_is_a_warning_that_names_a_way_to_choose():
    recording = read_recording(edf(with_lines({"Trig A": CUES, "Trig B": np.roll(CUES, 340)})))
    warnings = cue_warnings(recording, find_cues(recording, CLASSES, MAP), CLASSES, MAP)
    assert '{"Trig A/1": "left_hand"}' in warnings[-1]
    assert found(recording, {"Trig A/1": "left_hand", "Trig A/2": "right_hand"}) == EXPECTED


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.tuples(*[st.integers(1, 255)] * 3), min_size=1, max_size=12))
def test_any_bits_may_be_a_sample_late_on_the_way_up_and_down(pulses):
    values = np.concatenate(
        [[0, 0, code & early, *[code] * 6, code & late, 0, 0] for code, early, late in pulses]
    )
    runs, _ = without_glitches(find_runs(Stored(values.astype(float))), 500)
    assert runs.codes[runs.codes != 0].tolist() == [code for code, _, _ in pulses]


def test_a_glitch_that_the_recorder_logged_as_a_marker_is_no_cue(tmp_path):
    sent = [(start, 1 + trial % 2) for trial, start in enumerate(STARTS)]
    ends = [(600, 3), (1200, 2), (1201, 3)]
    recording = read_recording(brainvision(SMALL, tmp_path, events=np.array(sorted(sent + ends))))
    assert (found(recording), "one sample" in recording.warnings[0]) == (EXPECTED, True)
    always = [*sent, *((start + 1, 7) for start in STARTS)]  # so each is meant
    assert (
        found(read_recording(edf(SMALL.with_events((at / 160, 0, str(code)) for at, code in always))))
        == EXPECTED
    )
