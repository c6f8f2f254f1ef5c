from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from rolandic.results import ModelVersion, Result, SkippedTrial, Trial
from rolandic.tally import swap_warning

SIDES = ("left_hand", "right_hand")


def result(*pairs, **fields):
    trials = [
        Trial(onset=0, duration=4, label=label, truth=truth, probabilities=dict.fromkeys("ab", 0.5))
        for label, truth in pairs
    ]
    return Result(
        file="f", subject=None, status="succeeded", model=ModelVersion(name="m"), trials=trials, **fields
    )


def test_every_trial_is_judged_or_left_out_for_one_reason():
    mixed = result("aa", "ab", (None, "a"), ("a", None), "ac", skipped=[SkippedTrial(onset=1, reason="gap")])
    tally = mixed.tally + result("aa", "bb", held_out=False).tally
    assert str(tally) == (
        "1 of 2 right (50%), 6 left out: 1 abstained, 2 with no known class, 1 skipped, 2 not held out"
    )


@given(st.integers(1, 3000), st.floats(0, 1), st.sampled_from([SIDES, (*SIDES, "feet", "tongue")]))
def test_a_swap_is_suspected_where_the_binomial_tail_is_small(judged, share, classes):
    right = round(share * judged)
    assert bool(swap_warning(right, judged, classes)) == (binom.cdf(right, judged, 1 / len(classes)) < 0.025)
