import numpy as np
import pytest

from rolandic_training.evaluation.gain import gain_interval, verdict


@pytest.mark.parametrize("trials", [30, 360])
@pytest.mark.parametrize(("lost", "gained"), [(0.02, 0.02), (0.05, 0.15), (0.2, 0.1)])
def test_the_interval_holds_the_true_gain_19_times_in_20(trials, lost, gained):
    draws = np.random.default_rng(0).choice(3, (400, trials), p=[lost, gained, 1 - lost - gained])
    low, high = np.array([gain_interval(one != 1, one != 0, np.arange(trials) % 3) for one in draws]).T
    assert np.mean((low <= gained - lost) & (gained - lost <= high)) >= 0.93


def test_a_gain_from_one_day_alone_is_less_certain():
    after, before = np.ones(300, bool), np.arange(300) >= 30
    assert (
        gain_interval(before, after, np.arange(300) % 3)[0]
        > 0
        > gain_interval(before, after, np.arange(300) // 100)[0]
    )


@pytest.mark.parametrize(
    ("trials", "before", "after", "said"),
    [
        (60, 35, 52, "Calibration helped."),
        (60, 52, 35, "Calibration made the model clearly worse. Keep the one that it started from."),
        (
            30,
            22,
            24,
            "Calibration may have helped, but the gain could be luck. More runs are needed to be sure.",
        ),
        (30, 30, 30, "already gets nearly all of these trials right."),
        (400, 320, 319, "Calibration did not help on these runs."),
        (30, 16, 15, "not clearly above chance for this person: more runs are needed."),
    ],
)
def test_the_verdict_is_plain(trials, before, after, said):
    before, after = (np.arange(trials) < right for right in (before, after))
    assert verdict(before, after, gain_interval(before, after, np.zeros(trials)), 0.5).endswith(said)
