"""`Decoder.stream`, and `causal` in `Decoder.predict`."""

import re
import tracemalloc
from functools import cache

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import rolandic
from rolandic import RolandicError, ScoringOptions
from rolandic.recordings.reader import read_recording
from tests.core.live.made import MOTOR, RATE, decoder, eeg, left
from tests.core.recordings.writers import edf, raw, session
from tests.released.releases import kept, release_of

CAUSAL = ScoringOptions(causal=True)
SLIDING = ScoringOptions(causal=True, mode="sliding", step=0.9)


@cache
def from_file(name, mode):
    return decoder(name).predict(edf(session()), SLIDING if mode == "sliding" else CAUSAL).trials


@settings(max_examples=25, phases=[Phase.generate])
@given(
    name=st.sampled_from(["sources", "whiten", "standardised", "baseline"]),
    mode=st.sampled_from(["cues", "sliding"]),
    edges=st.lists(st.integers(0, 24 * RATE), max_size=30).map(sorted),
    delay=st.floats(-30, 20),
)
def test_any_chunking_gives_the_files_answers_however_late_the_cues_come(name, mode, edges, delay):
    file = read_recording(edf(session()))
    stream = decoder(name).stream(session().labels, RATE, SLIDING if mode == "sliding" else None)
    waiting, trials = list(session().events) if mode == "cues" else [], []
    for chunk in np.split(file.read(range(len(session().labels))), [*edges, 24 * RATE], axis=1):
        while waiting and (waiting[0][0] + delay <= stream.seconds or stream.seconds == 24):
            onset, _, label = waiting.pop(0)
            stream.cue(onset, label)
        trials += stream.push(chunk)
    expected = from_file(name, mode)
    assert [(t.onset, t.truth, t.warming_up) for t in trials] == [
        (t.onset, t.truth, t.warming_up) for t in expected
    ]
    np.testing.assert_allclose(left(trials), left(expected), atol=1e-5)


def test_a_trial_is_answered_with_its_last_sample():
    stream = decoder().stream(MOTOR, RATE)
    stream.cue(1.0)
    answered = [number for number, sample in enumerate(eeg().T[:800], 1) if stream.push(sample)]
    assert answered == [4.5 * RATE]


@pytest.mark.parametrize(
    "path", kept("bundles/*.rolandic"), ids=lambda path: f"{release_of(path)}/{path.stem}"
)
def test_a_released_bundle_reads_nothing_after_a_trial(path):
    released, file = rolandic.load(path), read_recording(path.parents[1] / "recording.edf")
    first = released.predict(path.parents[1] / "recording.edf", CAUSAL).trials[1]
    samples, rate = file.read(range(len(file.signals))), file.signals[0].rate
    samples[:, round((first.onset + released.manifest.recipe.window[1]) * rate) :] *= -40
    stream = released.stream([signal.label for signal in file.signals], rate)
    stream.cue(first.onset)
    (trial,) = stream.push(samples)
    assert trial.probabilities == pytest.approx(first.probabilities, abs=1e-5)


def test_later_signal_changes_offline_answers_and_not_causal_ones():
    louder = session().each(lambda one: {"values": one.values * np.repeat([1, 3], [1500, 2340])}, only=["C3"])
    for options, equal in ((CAUSAL, True), (None, False)):
        before, after = (left(decoder().predict(raw(one), options).trials[:2]) for one in (session(), louder))
        assert np.array_equal(before, after) == equal


def test_a_result_says_what_was_warming_up():
    result = decoder().predict(edf(session()), CAUSAL)
    assert any(warning.startswith("5 of 5 answers came while warming up") for warning in result.warnings)
    assert result.quality.electrodes == MOTOR


def test_detection_cannot_be_causal():
    with pytest.raises(RolandicError, match="cannot be causal"):
        decoder().predict(edf(session()), ScoringOptions(causal=True, mode="detect"))


def test_a_gap_skips_its_trial_and_keeps_the_alignment():
    stream = decoder().stream(MOTOR, RATE)
    for onset in (38, 101):
        stream.cue(onset)
    assert stream.push(eeg(40)) == []
    stream.gap(60)
    (trial,) = stream.push(eeg(8))
    assert (trial.onset, trial.warming_up) == (101, False)
    assert [one.reason for one in stream.skipped] == ["the trial runs into a gap in the recording"]


def test_a_cue_that_comes_a_minute_late_is_skipped():
    stream = decoder().stream(MOTOR, RATE)
    stream.push(eeg(60))
    stream.cue(1)
    assert stream.push([]) == []
    assert [one.reason for one in stream.skipped] == ["the cue came too long after its trial"]


def test_numbered_channels_take_a_cap_and_a_unit():
    options = SLIDING.model_copy(update={"cap": ",".join(MOTOR), "unit": "mV"})
    named, numbered = (
        decoder().stream(MOTOR, RATE, SLIDING),
        decoder().stream(list(map(str, range(21))), RATE, options),
    )
    np.testing.assert_allclose(left(numbered.push(eeg() / 1e3)), left(named.push(eeg())), atol=1e-5)
    assert numbered.quality.amplitude_uv == pytest.approx(named.quality.amplitude_uv)


@pytest.mark.parametrize(
    ("misuse", "said"),
    [
        (lambda stream: stream.push(eeg().T), "Transpose it"),
        (lambda stream: stream.push(eeg()[:3]), "(21 channels, samples)"),
        (lambda stream: stream.push("C3"), "must hold numbers"),
        (lambda stream: stream.cue(float("nan")), "number of seconds"),
        (lambda stream: stream.gap(-1), "number of seconds"),
        (lambda _: decoder().stream(MOTOR, 0), "rate is in Hz"),
        (lambda _: decoder().stream(MOTOR, 40), "too slow"),
        (lambda _: decoder().stream("C3", RATE), "list of labels"),
        (lambda _: decoder().stream(MOTOR, RATE, SLIDING).cue(1), "takes no cues"),
    ],
)
def test_misuse_is_explained(misuse, said):
    with pytest.raises(RolandicError, match=re.escape(said)):
        misuse(decoder().stream(MOTOR, RATE))


@pytest.mark.filterwarnings("error")
@settings(max_examples=25, phases=[Phase.generate])
@given(
    name=st.sampled_from(["sources", "whiten", "beamform", "none", "standardised"]),
    faults=st.lists(
        st.tuples(
            st.slices(21),
            st.integers(0, 12 * RATE),
            st.sampled_from([1, RATE, 9 * RATE]),
            st.sampled_from([0, 1e-30, 1e14, 1e300, np.inf, np.nan]),
        ),
        max_size=3,
    ),
    scale=st.sampled_from([1, 1e-6]),
)
def test_a_broken_signal_gives_a_finite_answer_or_a_reason(name, faults, scale):
    samples = eeg(12).astype(float) * scale
    for rows, first, length, value in faults:
        samples[rows, first : first + length] = value
    stream = decoder(name).stream(MOTOR, RATE, ScoringOptions(mode="sliding", step=3))
    trials = stream.push(samples)
    assert len(trials) + len(stream.skipped) == 4
    assert np.isfinite(left(trials)).all()


def test_a_signal_that_goes_flat_is_shown_as_flat():
    stream = decoder().stream(MOTOR, RATE, SLIDING)
    stream.push(eeg(8))
    assert {state for _, state in stream.electrodes.values()} == {"good"}
    stream.push(np.zeros((21, 5 * RATE)))
    assert {state for _, state in stream.electrodes.values()} == {"flat"}


def test_memory_does_not_grow_with_the_session():
    stream, held = decoder().stream(MOTOR, RATE, ScoringOptions(mode="sliding", step=30)), []
    tracemalloc.start()
    try:
        for _ in range(8):
            stream.push(eeg(60))
            stream.gap(1)
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[-1] < 1.02 * held[3]
