"""A session under the faults of real amplifiers, with no network."""

import errno
from functools import partial

import numpy as np
import pytest
import pyxdf

from rolandic import ScoringOptions
from rolandic.live.recorder import Recorder
from rolandic.live.session import Answer, Session
from rolandic.live.smoothing import Smoother
from rolandic.recordings.reader import read_recording
from rolandic.results import Trial
from tests.core.live.made import MOTOR, RATE, decoder, eeg, left
from tests.core.recordings.writers import CLASSES

ONSETS = (5.0, 13.0, 27.5, 34.0)
MARKERS = [(onset, CLASSES[number % 2]) for number, onset in enumerate(ONSETS)]
CHUNK = 16


def opened(record=None, labels=MOTOR, **options):
    open_stream = partial(decoder().stream, labels, RATE)
    return Session(open_stream, CLASSES, ScoringOptions(step=5, unit="uV", **options), Smoother(0, 0), record)


def played(
    session, markers=MARKERS, *, pace=1.0, eeg_clock=lambda t: t, marker_clock=lambda t: t, lost=(0, 0)
):
    """Each chunk arrives at its true time. `pace` is the true length of a nominal second."""
    samples, waiting, reports = eeg(40), list(markers), []
    for first in range(0, 40 * RATE, CHUNK):
        times = 100 + np.arange(first, first + CHUNK) / RATE * pace
        while waiting and (sent := 100 + waiting[0][0] * pace) <= times[-1]:
            session.marker(waiting.pop(0)[1], marker_clock(sent), times[-1])
        if not lost[0] <= first / RATE < lost[1]:
            session.samples(samples[:, first : first + CHUNK], eeg_clock(times), times[-1])
        reports += session.reports()
    return reports


def trials(reports):
    return [one.outcome for one in reports if isinstance(one, Answer) and one.kind == "trial"]


def notices(reports):
    return " ".join(one for one in reports if isinstance(one, str))


@pytest.fixture(scope="module")
def expected():
    stream = decoder().stream(MOTOR, RATE)
    for onset in ONSETS:
        stream.cue(onset)
    return left(stream.push(eeg(40)))


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ({}, None),
        ({"pace": 1.02}, None),
        ({"pace": 0.99}, None),
        ({"eeg_clock": lambda t: t + 1.7e9}, "placed by when they arrive"),
        ({"marker_clock": lambda t: t - 60}, "placed by when they arrive"),
        ({"eeg_clock": lambda t: t - 500, "marker_clock": lambda t: t - 500}, None),
    ],
    ids=["plain", "slow", "fast", "unix time", "markers behind", "both behind"],
)
def test_cues_land_on_their_samples_whatever_the_clocks_do(expected, fault, said):
    session = opened()
    reports = played(session, **fault)
    # A marker that is placed by its arrival is as late as the chunk that it came with.
    np.testing.assert_allclose([trial.onset for trial in trials(reports)], ONSETS, atol=0.1 if said else 1e-4)
    np.testing.assert_allclose(left(trials(reports)), expected, atol=0.02 if said else 1e-5)
    assert said in notices(reports) if said else not notices(reports)
    assert (session.tally.judged, session.tally.right) == (
        4,
        sum(t.label == t.truth for t in trials(reports)),
    )


def test_a_small_disagreement_of_clocks_is_said():
    assert "check that both use" in notices(played(opened(), marker_clock=lambda t: t + 2))


def test_a_rate_that_is_far_off_is_said():
    assert "claims 160 Hz, but 128 samples come" in notices(played(opened(), pace=1.25))


def test_a_marker_that_waited_while_the_program_was_busy_is_not_doubted():
    session, samples = opened(), eeg(40)
    for first, last in [*((n / 10, (n + 1) / 10) for n in range(50)), (5, 7)]:
        part = slice(round(first * RATE), round(last * RATE))
        if last == 7:
            session.marker("left_hand", 5.2, last)
        session.samples(samples[:, part], np.arange(part.start, part.stop) / RATE, last)
    assert not notices(session.reports())


def test_a_marker_that_comes_after_the_last_sample_is_still_answered():
    session = opened()
    session.samples(eeg(8), np.arange(8 * RATE) / RATE, 8)
    session.marker("left_hand", 3, 8.5)
    session.samples(np.empty((21, 0), np.float32), np.empty(0), 8.5)
    assert [trial.onset for trial in trials(session.reports())] == [3]


def test_stamps_that_come_in_bursts_are_no_dropout():
    reports = played(opened(), eeg_clock=lambda t: np.ceil(t / 0.3) * 0.3 + (t % 0.3) / 100)
    assert [type(trial) for trial in trials(reports)] == [Trial] * 4


def test_a_dropout_costs_only_the_trial_in_it():
    session = opened()
    reports = played(session, lost=(15, 25))
    assert [trial.onset for trial in trials(reports)] == pytest.approx(ONSETS)
    assert trials(reports)[1].reason == "the trial runs into a gap in the recording"
    assert (session.tally.judged, session.tally.skipped) == (3, 1)
    assert notices(reports) == "No signal for 10.0 s, from 15.0 s."


def test_after_a_few_lost_samples_cues_stay_with_theirs():
    onsets = [trial.onset for trial in trials(played(opened(), lost=(20, 20.15)))]
    assert onsets == pytest.approx([5, 13, 27.3, 33.8])


def test_a_clock_that_is_set_back_is_a_gap():
    def reset(times):
        return times - 90 * (times >= 120)

    found = trials(played(opened(), eeg_clock=reset, marker_clock=reset))
    assert [trial.onset for trial in found] == pytest.approx([5, 13, 28.5, 35])


@pytest.mark.parametrize(("repeats", "onsets"), [("all", [5, 8, 20]), ("first", [5, 20]), ("last", [8, 20])])
def test_markers_that_are_sent_twice(repeats, onsets):
    markers = [(5, "2"), (5, "2"), (5.2, "2"), (8, "2"), (12, "fixation"), (20, "3")]
    session = opened(event_map={"2": "left_hand", "3": "right"}, repeats=repeats)
    found = trials(played(session, markers))
    assert [trial.onset for trial in found] == pytest.approx(onsets)
    assert found[-1].truth == "right_hand"


def test_markers_that_are_never_cues_get_a_remedy():
    said = notices(played(opened(), [(3.0 * number, f"S{number % 2}") for number in range(1, 10)]))
    assert "No marker so far is a cue (S1, S0)" in said
    assert "event_map" in said


def test_smoothing_is_an_exponential_mean_that_abstains():
    smoother, decisions = Smoother(1.0, 0.8), []
    for onset, p in ((0, 0.5), (1, 1.0), (1.5, 0.0), (100, 0.1)):
        probabilities = dict(zip(CLASSES, (p, 1 - p), strict=True))
        decisions.append(
            smoother(Trial(onset=onset, duration=3, label=None, probabilities=probabilities, truth=None))
        )
    risen = 1 - 0.5 / np.e
    assert left(decisions) == pytest.approx([0.5, risen, risen / np.sqrt(np.e), 0.1])
    assert [one.label for one in decisions] == [None, "left_hand", None, "right_hand"]


def test_the_recording_gives_the_sessions_answers_with_no_options(tmp_path):
    names = {"cap": ",".join(MOTOR), "event_map": {"7": "left_hand", "<8>": "right_hand"}}
    session = opened(tmp_path / "session.xdf", [f"Ch{number}" for number in range(21)], **names)
    markers = [(onset, text) for onset, text in zip(ONSETS, ["7", "<8>"] * 2, strict=True)]
    live = [
        trial
        for trial in trials(played(session, markers, lost=(15, 15.7), pace=1.01))
        if isinstance(trial, Trial)
    ]
    session.close()
    result = decoder().predict(tmp_path / "session.xdf", ScoringOptions(causal=True))
    assert [trial.truth for trial in result.trials] == [trial.truth for trial in live]
    np.testing.assert_allclose(left(result.trials), left(live), atol=1e-5)
    signal, marks = pyxdf.load_xdf(tmp_path / "session.xdf")[0]
    np.testing.assert_array_equal(signal["time_series"][:2000], eeg(40).T[:2000])
    assert [row[0] for row in marks["time_series"][:2]] == ["7", "left_hand"]


def test_a_recording_that_is_cut_off_anywhere_opens(tmp_path, monkeypatch):
    monkeypatch.setattr("rolandic.live.recorder.FLUSH_SECONDS", 0)
    session = opened(tmp_path / "session.xdf")
    played(session)
    content = (tmp_path / "session.xdf").read_bytes()
    session.close()
    for share in (0.31, 0.77, 1.0):
        cut = read_recording(content[: int(share * len(content))])
        assert cut.seconds == pytest.approx(40 * share, abs=0.5)


def test_a_full_disk_ends_the_recording_and_not_the_session(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    session = opened(tmp_path / "session.xdf")
    monkeypatch.setattr(Recorder, "_write", full)
    reports = played(session)
    assert len(trials(reports)) == 4
    assert notices(reports).count("The recording has stopped (No space left on device)") == 1
