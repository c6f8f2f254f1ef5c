"""The files are read with edfio and measured with SciPy, so that nothing here leans on Rolandic's reader."""

from collections import Counter

import edfio
import numpy as np
import pytest
from scipy import signal, stats

from rolandic.errors import RolandicError
from rolandic_training.datasets.simulator import MARK, Cohort, simulate

RATE = 160


def simulated(folder, **settings):
    simulate(Cohort(**{"subjects": 1, "runs": 1, **settings}), folder)
    return sorted(folder.iterdir())


def trials(path, label, channel, reference):
    edf = edfio.read_edf(path)
    trace = edf.get_signal(channel).data - edf.get_signal(reference).data
    starts = [round((event.onset + 0.7) * RATE) for event in edf.annotations if event.text == label]
    return np.array([trace[start : start + 3 * RATE] for start in starts])


def log_power(windows, low, high):
    frequencies, power = signal.welch(windows, RATE, nperseg=RATE)
    return np.log(power[..., (frequencies >= low) & (frequencies <= high)].mean(axis=-1))


def contrast(path, first, second, channel, reference, band):
    powers = (log_power(trials(path, label, channel, reference), *band) for label in (first, second))
    return stats.ttest_ind(*powers).statistic


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    return simulated(tmp_path_factory.mktemp("long"), cues=160, task="four-class")[0]


def test_the_seed_alone_decides_a_subjects_bytes(tmp_path):
    first, second = (path.read_bytes() for path in simulated(tmp_path / "a", subjects=2, cues=4))
    assert simulated(tmp_path / "b", cues=4)[0].read_bytes() == first != second
    assert simulated(tmp_path / "c", cues=4, seed=1)[0].read_bytes() != first


def test_a_run_has_balanced_cues_and_says_that_it_is_simulated(tmp_path):
    edf = edfio.read_edf(simulated(tmp_path)[0])
    assert Counter(a.text for a in edf.annotations) == {"left_hand": 8, "right_hand": 8, "rest": 16, MARK: 1}
    assert {s.sampling_frequency for s in edf.signals} == {RATE}
    motor = {row + column for row in ("FC", "C", "CP") for column in "531z246"}
    assert set(edf.labels) >= motor | {"Fp1", "Fpz", "Fp2", "AF7", "AF8", "F7", "F8", "O1", "O2"}


@pytest.mark.parametrize("band", [(9, 13), (17, 25)], ids=["mu", "beta"])
def test_imagery_suppresses_the_opposite_hand_area_or_the_midline(long_run, band):
    assert contrast(long_run, "right_hand", "left_hand", "C3", "FC3", band) < -3
    assert contrast(long_run, "left_hand", "right_hand", "C4", "FC4", band) < -3
    assert contrast(long_run, "feet", "hands", "Cz", "FCz", band) < -3


def test_no_effect_leaves_no_motor_signal(tmp_path):
    (path,) = simulated(tmp_path, cues=80, effect=0)
    assert abs(contrast(path, "right_hand", "left_hand", "C3", "FC3", (9, 13))) < 3


def test_the_eyes_follow_the_cue_only_when_asked(long_run, tmp_path):
    def glance(path):
        sides = (trials(path, label, "F7", "F8").mean(axis=1) for label in ("left_hand", "right_hand"))
        return stats.ttest_ind(*sides).statistic

    assert abs(glance(long_run)) < 3
    assert glance(simulated(tmp_path, cues=32, gaze=1)[0]) > 5


def test_the_background_falls_with_frequency_and_blinks_stay_frontal(long_run):
    edf = edfio.read_edf(long_run)
    frequencies, power = signal.welch(edf.get_signal("O1").data, RATE, nperseg=2 * RATE)
    between_rhythms = np.isin(frequencies, [1, 2, 3, 4, 5, 30, 35, 40])
    slope = np.polyfit(np.log(frequencies[between_rhythms]), np.log(power[between_rhythms]), 1)[0]
    assert -1.6 < slope < -0.9
    assert stats.kurtosis(edf.get_signal("Fpz").data) > 3 > 10 * stats.kurtosis(edf.get_signal("O1").data)


def test_a_new_cohort_replaces_the_old_one_and_nothing_else(tmp_path):
    simulated(tmp_path, subjects=2, cues=2)
    (tmp_path / "sub-simon_ses-1_run-1_eeg.edf").write_bytes(b"someone's own")
    names = [path.name for path in simulated(tmp_path, cues=2)]
    assert names == ["sub-sim01_ses-1_run-1_eeg.edf", "sub-simon_ses-1_run-1_eeg.edf"]


def test_an_unknown_class_is_refused(tmp_path):
    with pytest.raises(RolandicError, match="no class 'elbow'"):
        simulated(tmp_path, task="feet,elbow")
