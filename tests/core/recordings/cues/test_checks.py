"""Warnings about cues that cannot be right, and help with an event map."""

import pytest

from rolandic.options import ReadOptions
from rolandic.recordings.cues.checks import cue_warnings
from rolandic.recordings.cues.classes import find_cues
from rolandic.recordings.reader import read_recording
from rolandic.remedies import as_flag, respelled
from tests.core.recordings.writers import CLASSES, edf, fails, session

SMALL = session().without(*session().labels[1:])
TWICE = [
    (start + delay, text) for start, text in ((1, "left"), (9, "left"), (17, "right")) for delay in (0, 2)
]


def checked(events, event_map=None, **options):
    recording = read_recording(
        edf(SMALL.with_events((at, 0, text) for at, text in events)), ReadOptions(**options)
    )
    cues = find_cues(recording, CLASSES, event_map or {})
    return [cue.onset for cue in cues], " ".join(
        cue_warnings(recording, cues, CLASSES, event_map or {}, (0.5, 3.5))
    )


@pytest.mark.parametrize(
    "events",
    [
        [(1, "left"), (5, "left"), (9, "right"), (13, "right")],
        [(0, "left"), (3.5, "left"), (7, "left"), (10.5, "left"), (20, "right")],
        [(1, "left"), (2, "boundary"), (3, "left"), (8, "right"), (13, "left"), (18, "right")],
    ],
)
def test_sound_cues_give_no_warning(events):
    assert checked(events)[1] == ""


@pytest.mark.parametrize(
    ("events", "words"),
    [
        ([(1, "left"), (3, "right"), (9, "left")], "1 of the 3 trials overlap the next, first at 1.0 s"),
        (TWICE, "3 of the 6 cues repeat the one before after only 2.0 s"),
        ([(1, "left"), (5000, "right")], "1 of the 2 cues lie past the end"),
        ([(-4, "left"), (5, "right")], "before the start"),
        ([(1, "left"), (1, "right"), (9, "left")], "At 1 of the 2 cues, first at 1.0 s, events of different"),
    ],
)
def test_cues_that_cannot_be_right_are_counted_in_a_warning(events, words):
    assert words in checked(events)[1]


def test_a_marker_that_comes_again_at_once_is_one_trial():
    onsets, warning = checked([(1, "left"), (1.1, "left"), (9, "right")])
    assert (onsets, "sent twice" in warning) == ([1, 9], True)


def test_the_user_chooses_which_of_a_repeated_marker_is_the_cue():
    assert checked(TWICE, repeats="first") == ([1, 9, 17], "")
    assert checked(TWICE, repeats="last") == ([3, 11, 19], "")


def test_unmapped_markers_get_a_map_of_their_own_likeliest():
    events = [(n, text) for n, text in enumerate(["start", *["1", "21", "1", "22"] * 3, "boundary"])]
    assert "--event 21=left_hand --event 22=right_hand" in respelled(
        fails("no_cues", checked, events), as_flag
    )


def test_a_mistyped_event_or_class_gets_the_nearest_right_one():
    events = [(1, "links"), (9, "rechts")]
    assert "Did you mean links?" in fails("no_cues", checked, events, {"lnks": "left_hand"})
    assert "Did you mean rechts?" in checked(events, {"links": "left", "rehcts": "right"})[1]
    assert "Did you mean right_hand?" in checked(events, {"links": "left", "rechts": "rihgt_hand"})[1]
    assert checked(events, {"links": "left", "rechts": "feet", "absent": "tongue"})[1] == ""
