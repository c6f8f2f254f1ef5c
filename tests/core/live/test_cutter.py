"""The recipe on samples as they come, against the same recipe on a whole recording."""

from dataclasses import replace

import numpy as np
import pytest

from rolandic.errors import RolandicError
from rolandic.live.causal import CausalRun
from rolandic.recordings.recording import Segment
from tests.core.live.made import MOTOR, RATE, RECIPES, causal, cues, eeg, recording

C3, C4, CZ = map(MOTOR.index, ("C3", "C4", "Cz"))


def error(signal, expected):
    return np.linalg.norm(signal - expected) / np.linalg.norm(expected)


def power(cut, row=slice(None)):
    return np.square(cut.signal[:, row]).mean()


def _louder_later(later):
    later *= 1e6  # would change the guess of a unit, and the alignment


def _dead_later(later):
    later[:8] = 0


def _lost_later(later):
    later[:] = np.nan


@pytest.mark.parametrize("change", [_louder_later, _dead_later, _lost_later])
@pytest.mark.parametrize("name", RECIPES)
def test_no_sample_after_a_trials_end_changes_it(name, change):
    samples = eeg() * 1e-6
    samples[2] = 0
    samples[5, 1500:1690] = np.nan  # a hole that lasts until after the trial
    changed = samples.copy()
    change(changed[:, round((7 + RECIPES[name].window[1]) * RATE) :])
    for before, after in zip(*(causal(name, one, 1, 7, unit="") for one in (samples, changed)), strict=True):
        np.testing.assert_array_equal(after.signal, before.signal)
        assert (after.quality, after.warming_up) == (before.quality, before.warming_up)


def test_a_channel_at_a_lower_rate_is_not_resampled_from_later_samples():
    def trial(samples):
        whole = recording(samples)
        signals = (replace(whole.signals[0], rate=RATE / 2), *whole.signals[1:])
        mixed = replace(
            whole, signals=signals, read=lambda rows: samples[rows][:, :: 2 if rows == [0] else 1]
        )
        return next(iter(CausalRun(RECIPES["whiten"], mixed, cues(7)))).signal

    changed = eeg()
    changed[:, round(10.5 * RATE) :] *= 50
    np.testing.assert_array_equal(trial(changed), trial(eeg()))


@pytest.mark.parametrize("name", RECIPES)
def test_a_settled_trial_is_close_to_the_offline_one(name):
    (cut,) = causal(name, eeg(60), 52)
    offline = RECIPES[name].apply(recording(eeg(60))).cut(cues(52))[0]
    # The last samples lean on the forecast. A wavelet's aliasing depends on where its transform starts.
    assert error(cut.signal[..., :-4], offline[..., :-4]) < (0.25 if name == "wavelets" else 0.12)


@pytest.mark.parametrize("rate", [128, 250, 500, 123])
def test_a_rhythm_keeps_its_phase_up_to_the_last_sample_under_hum(rate):
    times = np.arange(round(12 * rate)) / rate
    hum = np.linspace(100, 300, 21)[:, None] * np.sin(2 * np.pi * 50 * times)
    samples = 2e4 + hum + 20 * np.sin(2 * np.pi * 15 * times) + eeg(12, 500)[:, : len(times)] / 100
    onset = round(8 * rate) / rate - 3.5
    (cut,) = causal("none", samples.astype(np.float32), onset, rate=rate)
    expected = 20 * np.sin(2 * np.pi * 15 * (onset + 0.5 + np.arange(240) / 80))
    assert np.abs(cut.signal[0] - expected).max() < 2


def test_other_cues_do_not_change_a_trial():
    np.testing.assert_array_equal(
        causal("sources", eeg(), 1, 5, 9, 17)[-1].signal, causal("sources", eeg(), 17)[0].signal
    )


def test_answers_warm_up_only_where_there_is_an_alignment():
    assert [cut.warming_up for cut in causal("sources", eeg(60), 0, 20, 30, 50)] == [True, True, False, False]
    assert not causal("none", eeg(), 0)[0].warming_up


@pytest.mark.parametrize("name", ["whiten", "sources"])
def test_the_first_trial_is_aligned_to_a_sensible_size(name):
    first, settled = causal(name, eeg(60), -0.5, 50)
    assert 0.1 < power(first) / power(settled) < 2


def test_the_alignment_follows_a_drift():
    samples = eeg(400)
    samples[[C3 - 1, C3, C3 + 1]] *= np.interp(np.arange(400 * RATE), [0, 250 * RATE], [1, 2]).astype("f4")
    (drifted,), (steady,) = (causal("sources", one, 390) for one in (samples, eeg(400)))
    assert power(drifted, C3) / power(steady, C3) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("name", ["whiten", "sources"])
def test_a_burst_of_artefact_hardly_moves_the_alignment(name):
    samples = eeg(60)
    samples[:, 30 * RATE : 42 * RATE] += np.random.default_rng(0).normal(0, 500, (21, 12 * RATE))
    assert error(causal(name, samples, 52)[0].signal, causal(name, eeg(60), 52)[0].signal) < 0.12


@pytest.mark.parametrize(("name", "field"), [("whiten", "interpolated"), ("sources", "dropped")])
def test_an_electrode_is_repaired_while_it_is_dead(name, field):
    samples = eeg(60)
    samples[C3, 16 * RATE : 32 * RATE] = 0
    run = CausalRun(RECIPES[name], recording(samples), cues(8, 24, 50))
    assert [getattr(cut.quality, field) for cut in run] == [[], ["C3"], []]
    assert getattr(run.quality, field) == ["C3"]
    assert "C3" in run.warnings[0]


def test_a_missing_channel_is_interpolated_as_it_is_offline():
    rows = [row for row in range(21) if row != C4]
    fewer = recording(eeg()[rows], labels=[MOTOR[row] for row in rows])
    (cut,) = CausalRun(RECIPES["none"], fewer, cues(10))
    assert error(cut.signal[:, C4], RECIPES["none"].apply(fewer).cut(cues(10))[0, :, C4]) < 0.1


def test_a_noisy_electrode_is_dropped():
    samples = eeg()
    samples[CZ] += np.random.default_rng(0).normal(0, 300, samples.shape[1])
    assert causal("sources", samples, 10)[0].quality.dropped == ["Cz"]


def test_volts_with_no_unit_are_taken_for_volts():
    run = CausalRun(RECIPES["none"], recording(eeg() * 1e-6, unit=""), cues(10))
    assert error(next(iter(run)).signal, causal("none", eeg(), 10)[0].signal) < 1e-3
    assert run.warnings == ["The unit is missing or unknown; V was assumed."]


def test_a_cap_that_cannot_do_is_refused_before_any_sample():
    with pytest.raises(RolandicError, match="C4"):
        CausalRun(RECIPES["sources"], recording(eeg()[:2], labels=["C3", "C5"]))


@pytest.mark.parametrize("name", ["whiten", "baseline"])
def test_trials_are_skipped_for_the_reasons_that_they_are_offline(name):
    samples = eeg(40)
    samples[:, 30 * RATE : 35 * RATE] = 0
    gapped = recording(samples, segments=(Segment(0.0, 10.0), Segment(100.0, 30.0)))
    wanted = [
        *cues(-1, 2, 6.5, 8, 50, 100, 104, 120.5, 126.5, 128, 500),
        replace(cues(110)[0], rejected=True),
    ]
    kept, skipped = RECIPES[name].apply(gapped).usable(wanted)
    run = CausalRun(RECIPES[name], gapped, wanted)
    assert [cut.cue for cut in run] == kept
    assert run.skipped == sorted(skipped, key=lambda trial: trial.onset)


def test_windows_lie_where_they_do_offline():
    gapped = recording(eeg(), segments=(Segment(0.0, 10.0), Segment(20.0, 14.0)))
    for name in ("none", "baseline"):
        expected = [cue.onset for cue in RECIPES[name].apply(gapped).sliding_cues(0.7)]
        assert [cut.cue.onset for cut in CausalRun(RECIPES[name], gapped, step=0.7)] == pytest.approx(
            expected
        )


def test_epochs_shorter_than_a_block_are_remembered():
    epochs = recording(eeg(60), segments=tuple(Segment(10.0 * number, 3.0) for number in range(20)))
    cuts = list(CausalRun(RECIPES["whiten"], epochs, cues(*(10 * number - 0.5 for number in range(20)))))
    assert [cut.warming_up for cut in cuts] == [True] * 10 + [False] * 10
