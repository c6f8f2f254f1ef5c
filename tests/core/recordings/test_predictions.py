"""A recording that is saved another way gets the same predictions, or nearly."""

import gzip
from dataclasses import replace

import edfio
import numpy as np
import pytest
from scipy.signal import resample_poly

from rolandic.decoder import Decoder
from rolandic.options import ScoringOptions
from rolandic.recordings.channels.labels import standard_name
from tests.core.recordings.writers import CLASSES, Channel, Session, brainvision, edf, eeglab, fails, fif, gdf

SPAN = (-800, 800)
SAME = 0.005  # what rounding the samples to 16 bits anew does to a probability
NEARLY = 0.05


@pytest.fixture(scope="module")
def decoder(bundle):
    return Decoder.load(bundle)


@pytest.fixture(scope="module")
def run(cohort):
    """A simulated left/right run, as edfio reads it."""
    file = edfio.read_edf(min(cohort.rglob("*.edf")))
    channels = (Channel(standard_name(s.label), s.data, span=SPAN) for s in file.signals)
    events = ((a.onset, a.duration, a.text) for a in file.annotations if a.text in CLASSES)
    return Session(tuple(channels), tuple(events), int(file.duration))


@pytest.fixture(scope="module")
def original(decoder, run):
    result = decoder.predict(edf(run))
    assert len(result.trials) == len(run.events)
    assert np.ptp(probabilities(result)) > 0.5  # or any two results would agree
    return result


def probabilities(result):
    return np.array([trial.probabilities["left_hand"] for trial in result.trials])


def resampled(run, rate):
    return run.each(lambda c: {"values": resample_poly(c.values, rate, int(run.rate))})


def referenced(run, reference):
    return run.each(lambda c: {"values": c.values - reference})


def humming(run, frequency):
    hum = np.sin(2 * np.pi * frequency * np.arange(run.seconds * run.rate) / run.rate)
    return run.each(lambda c: {"values": c.values + hum * (40 + 7 * (run.labels.index(c.label) % 9))})


def untidy(run):
    shuffled = replace(run, channels=run.channels[::-1])
    in_mv = {"unit": "mV", "span": (0.8, -0.8)}
    renamed = shuffled.each(
        lambda c: {"label": f"EEG {c.label.upper()}-Ref", "values": c.values / 1e3, **in_mv}
    )
    extra = renamed.plus(Channel("ECG", run.channels[0].values), Channel("SpO2", np.ones(run.seconds), "%"))
    return edf(extra, records=-1, date="99.99.99", number=lambda x: f"{x:g}".replace(".", ","))


FORMS = {
    "untidy EDF": (lambda run, _: untidy(run), SAME),
    "gzipped BDF": (lambda run, _: gzip.compress(edf(run, bdf=True), 1), SAME),
    "GDF": (lambda run, _: gdf(run, encoding="<f4"), SAME),
    "FIF": (fif, SAME),
    "BrainVision": (brainvision, SAME),
    "EEGLAB": (eeglab, SAME),
    "128 Hz": (lambda run, _: edf(resampled(run, 128)), NEARLY),
    "250 Hz": (lambda run, _: edf(resampled(run, 250)), NEARLY),
    "512 Hz": (lambda run, _: edf(resampled(run, 512)), NEARLY),
    "an average reference": (lambda run, _: edf(referenced(run, run.values().mean(axis=0))), SAME),
    "a frontal reference": (lambda run, _: edf(referenced(run, run.values(["Fp1"])[0])), SAME),
    "50 Hz hum": (lambda run, _: edf(humming(run, 50)), NEARLY),
    "60 Hz hum": (lambda run, _: edf(humming(run, 60)), NEARLY),
}


@pytest.mark.parametrize("form", FORMS)
def test_another_form_gets_the_same_predictions(decoder, run, original, tmp_path, form):
    write, tolerance = FORMS[form]
    result = decoder.predict(write(run, tmp_path))
    assert [trial.truth for trial in result.trials] == [trial.truth for trial in original.trials]
    np.testing.assert_allclose(probabilities(result), probabilities(original), atol=tolerance)
    assert result.warnings == original.warnings


@pytest.mark.parametrize(("electrode", "saved"), [("Cz", True), ("FCz", False)])
def test_a_reference_among_the_model_s_channels_changes_nothing(decoder, run, original, electrode, saved):
    changed = referenced(run, run.values([electrode])[0])
    result = decoder.predict(edf(changed if saved else changed.without(electrode)))
    assert any(warning.startswith(electrode) for warning in result.warnings)
    assert result.quality.interpolated == []
    np.testing.assert_allclose(probabilities(result), probabilities(original), atol=SAME)


@pytest.mark.parametrize("average", [False, True])
def test_lost_channels_are_interpolated_and_move_predictions_little(decoder, run, original, average):
    changed = referenced(run, average * run.values().mean(axis=0))
    result = decoder.predict(edf(changed.without("FCz").each(lambda c: {"values": 0 * c.values}, ["CP6"])))
    assert result.quality.interpolated == ["FCz", "CP6"]
    assert np.abs(probabilities(result) - probabilities(original)).mean() < 0.1


def test_no_trial_or_filter_spans_a_gap(decoder, run, original):
    split = int(run.events[5][0]) + 2
    moved = run.with_events(
        (onset + 100 * (onset > split), length, text) for onset, length, text in run.events
    )
    stamps = [second + 100 * (second >= split) for second in range(run.seconds)]
    result = decoder.predict(edf(moved, plus="+D", stamps=stamps))
    assert [(trial.onset, "gap" in trial.reason) for trial in result.skipped] == [(run.events[5][0], True)]
    np.testing.assert_allclose(probabilities(result), np.delete(probabilities(original), 5), atol=NEARLY)

    # A filter that ran across the gap would ring with these steps.
    after = np.arange(run.seconds * run.rate) >= split * run.rate
    stepped = moved.each(lambda c: {"values": c.values + after * 200 * (run.labels.index(c.label) % 5 - 2)})
    again = decoder.predict(edf(stepped, plus="+D", stamps=stamps))
    np.testing.assert_allclose(probabilities(again), probabilities(result), atol=SAME)


def test_a_cut_off_file_is_scored_as_far_as_it_goes(decoder, run, original):
    content = edf(run)  # the events are in the first records, so all survive
    result = decoder.predict(content[: len(content) * 3 // 4])
    assert any("cut off" in warning for warning in result.warnings)
    assert len(result.trials) + len(result.skipped) == len(run.events)
    assert {trial.reason for trial in result.skipped} == {"the recording ends before the trial does"}
    assert np.abs(probabilities(result) - probabilities(original)[: len(result.trials)]).mean() < 0.05


def test_gdf_s_rejected_trials_and_those_with_missing_samples_are_skipped(decoder, run):
    times = np.arange(run.seconds * run.rate) / run.rate - run.events[3][0]
    holed = run.each(lambda c: {"values": np.where((times > 0.5) & (times < 3), np.nan, c.values)})
    result = decoder.predict(gdf(holed.with_events([*run.events, (run.events[1][0] - 2, 6, "1023")])))
    assert [trial.onset for trial in result.skipped] == pytest.approx(
        [run.events[i][0] for i in (1, 3)], abs=0.01
    )


def test_a_recording_with_no_cues_is_scored_in_sliding_windows(decoder, run):
    content = edf(run.with_events([]), plus="")
    fails("no_cues", decoder.predict, content)
    result = decoder.predict(content, ScoringOptions(mode="sliding", step=10))
    assert [trial.onset for trial in result.trials[:3]] == [0, 10, 20]
