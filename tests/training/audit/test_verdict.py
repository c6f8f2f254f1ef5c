import numpy as np
import pytest

from rolandic_training.audit.verdict import Controls, judge
from rolandic_training.evaluation.predictions import Predictions
from rolandic_training.trials import Trials

COUNT = 720


def scoring(accuracy):
    rows, names, ones = np.arange(COUNT), np.full(COUNT, "one"), np.ones(COUNT)
    trials = Trials(None, ("a", "b"), rows % 2, names, names, names, names, rows, ones, rows, None)
    answers = np.where(rows < accuracy * COUNT, trials.labels, 1 - trials.labels)
    return Predictions(trials, np.eye(2)[answers])


@pytest.mark.parametrize(("shuffled", "suspected"), [(0.5, False), (0.55, False), (0.57, True), (0.9, True)])
def test_a_leak_is_suspected_only_beyond_the_spread_of_cross_validation(shuffled, suspected):
    intact = scoring(0.75)
    audit = judge(Controls(intact, scoring(shuffled), None, None, intact, intact), "unseen-subject")
    assert ("suspect a leak" in audit.verdict) == suspected
