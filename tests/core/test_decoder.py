"""What a prediction may depend on, and what it may not."""

from dataclasses import replace

import edfio
import mne
import numpy as np
import pytest

import rolandic
from rolandic.recordings.channels.labels import is_frontal, standard_name
from tests.core.recordings.writers import CLASSES, Channel, Session, edf


@pytest.fixture(scope="module")
def decoder(ensemble):
    return rolandic.load(ensemble)


@pytest.fixture(scope="module")
def path(cohort):
    return min(cohort.glob("sub-sim04*.edf"))


@pytest.fixture(scope="module")
def run(path):
    file = edfio.read_edf(path)
    channels = (Channel(standard_name(s.label), s.data, span=(-4000, 4000)) for s in file.signals)
    events = ((a.onset, a.duration, a.text) for a in file.annotations if a.text in CLASSES)
    return Session(tuple(channels), tuple(events), int(file.duration))


@pytest.fixture(scope="module")
def original(decoder, run):
    found = left(decoder, run)
    assert np.ptp(found) > 0.5
    return found


def left(decoder, run, **options):
    return np.array(
        [t.probabilities["left_hand"] for t in decoder.predict(edf(run, bdf=True), **options).trials]
    )


@pytest.mark.parametrize("text", ["left_hand", "feet", "T1"])
def test_changing_or_hiding_the_classes_changes_no_probability(decoder, run, original, text):
    relabelled = run.with_events((onset, duration, text) for onset, duration, _ in run.events)
    np.testing.assert_array_equal(left(decoder, relabelled), original)


def test_an_unknown_class_has_no_truth_and_a_foreign_one_a_warning(decoder, run):
    hidden = edf(run.with_events((onset, duration, "T1") for onset, duration, _ in run.events))
    assert {trial.truth for trial in decoder.predict(hidden, name="run.edf").trials} == {None}
    assert "does not know hands" in " ".join(decoder.predict(hidden, name="S001R06.edf").warnings)


def test_a_single_class_or_a_single_trial_is_scored_as_among_the_others(decoder, run, original):
    lefts = [index for index, event in enumerate(run.events) if event[2] == "left_hand"]
    for kept in (lefts, lefts[:1]):
        alone = left(decoder, run.with_events(run.events[index] for index in kept))
        np.testing.assert_allclose(alone, original[kept], atol=1e-6)


def test_ten_seconds_are_scored_above_chance_and_with_a_warning(decoder, run):
    right = []
    for onset, duration, truth in run.events:
        start = min(int(onset) - 3, run.seconds - 10)
        piece = run.each(lambda c, start=start: {"values": c.values[start * 160 : (start + 10) * 160]})
        result = decoder.predict(edf(replace(piece, seconds=10, events=((onset - start, duration, truth),))))
        assert "Only 10 s of signal" in result.warnings[0]
        right.append(result.trials[0].label == truth)
    assert np.mean(right) >= 0.75


def test_noise_on_the_frontal_channels_does_not_move_a_motor_model(decoder, run, original):
    random = np.random.default_rng(0)
    frontal = [label for label in run.labels if is_frontal(label)]
    noisy = run.each(lambda c: {"values": random.normal(0, 200, len(c.values))}, only=frontal)
    assert len(frontal) >= 7
    np.testing.assert_array_equal(left(decoder, noisy), original)


def test_slow_drift_does_not_move_a_motor_model(decoder, run, original):
    random, time = np.random.default_rng(0), np.arange(run.seconds * 160) / 160

    def drifting(channel):
        wave = np.sin(2 * np.pi * random.uniform(0.05, 1) * time + random.uniform(0, 7))
        return {"values": channel.values + 100 * wave + random.uniform(-10, 10) * time}

    np.testing.assert_allclose(left(decoder, run.each(drifting)), original, atol=0.003)


@pytest.mark.parametrize("mains", [50, 60])
def test_hum_hardly_moves_a_prediction(decoder, run, original, mains):
    random, time = np.random.default_rng(0), np.arange(run.seconds * 160) / 160
    humming = run.each(
        lambda c: {"values": c.values + random.uniform(20, 100) * np.sin(2 * np.pi * mains * time + 1)}
    )
    np.testing.assert_allclose(left(decoder, humming), original, atol=0.02)


def test_below_the_threshold_the_decoder_abstains(decoder, path):
    plain = decoder.predict(path).trials
    threshold = float(np.median([max(trial.probabilities.values()) for trial in plain]))
    careful = decoder.predict(path, rolandic.ScoringOptions(threshold=threshold))
    expected = [t.label if max(t.probabilities.values()) >= threshold else None for t in plain]
    assert [trial.label for trial in careful.trials] == expected
    assert len(careful.to_annotations()) == len(plain) - expected.count(None) == len(plain) // 2


def test_a_cropped_raw_is_scored_and_annotated_at_the_right_times(decoder, path):
    raw = mne.io.read_raw_edf(path, verbose="error")
    whole, expected = decoder.predict(raw), decoder.predict(path)
    assert (whole.file, whole.subject) == (path.name, "sub-sim04")
    np.testing.assert_allclose(
        whole.to_dataframe()["p_left_hand"], expected.to_dataframe()["p_left_hand"], atol=1e-4
    )
    cues = [note["onset"] for note in raw.crop(9).annotations if note["description"] in CLASSES]
    raw.set_annotations(decoder.predict(raw).to_annotations())
    np.testing.assert_allclose(raw.annotations.onset, cues, atol=1e-5)


def test_a_result_becomes_a_table(decoder, path):
    result = decoder.predict(str(path))
    table = result.to_dataframe()
    assert list(table) == [
        "file",
        "subject",
        "onset",
        "duration",
        "label",
        "truth",
        "p_left_hand",
        "p_right_hand",
    ]
    assert list(table["label"]) == [trial.label for trial in result.trials]
    assert "onset" in result.model_copy(update={"trials": []}).to_dataframe()


def test_what_is_no_recording_gets_a_clear_error(decoder):
    with pytest.raises(rolandic.RolandicError, match="Give a path, or an MNE Raw"):
        decoder.predict(np.zeros((21, 1000)))
