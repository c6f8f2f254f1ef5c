import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ttest_rel

from rolandic.bundle import read_manifest
from rolandic_services.lab.gate import judge

LIVE = [0.55, 0.62, 0.7, 0.74, 0.8, 0.9]


@pytest.fixture(scope="module")
def model(bundle):
    """A manifest with these held-out accuracies, for subjects s0, s1, ..."""
    base = read_manifest(bundle)
    evaluation = base.card.evaluations[0]

    def make(accuracies, *, trials=45, first=0, protocol="unseen-subject", data="a", eyes=False, **changes):
        subjects = [
            evaluation.subjects[0].model_copy(
                update={"subject": f"s{n}", "accuracy": share, "trials": trials}
            )
            for n, share in enumerate(accuracies, first)
        ]
        card = {
            "evaluations": [
                evaluation.model_copy(
                    update={"subjects": subjects, "protocol": protocol, "folds": changes.pop("folds", None)}
                )
            ],
            "audit": base.card.audit.model_copy(update={"reads_eyes": eyes}),
            "simulated": changes.pop("simulated", False),
        }
        lineage = base.lineage.model_copy(update={"data_hash": data})
        return base.model_copy(
            update={"card": base.card.model_copy(update=card), "lineage": lineage, **changes}
        )

    return make


@pytest.mark.parametrize(
    ("live", "candidate", "allowed"),
    [
        (LIVE, LIVE, True),
        (LIVE, [0.6, 0.55, 0.72, 0.66, 0.82, 0.86], True),  # worse on average, but within the noise
        (LIVE, [share - 0.005 for share in LIVE], True),
        (LIVE, [share - 0.03 for share in LIVE], False),  # a small but steady drop
        (LIVE, [0.5] * 6, False),
        ([0.9], [0.55], False),
        ([0.9], [0.87], True),
        ([0.95, 0.9], [0.65, 0.4], False),  # too few subjects for a t-test to see it
    ],
)
def test_only_a_clearly_worse_candidate_is_refused(model, live, candidate, allowed):
    verdict = judge(model(candidate), model(live))

    assert verdict.allowed == allowed
    assert f"{np.mean(candidate):.1%} against {np.mean(live):.1%}" in verdict.reason


def test_scores_from_different_folds_of_the_same_data_are_not_compared(model):
    assert "on 2 folds, and the live version on 6" in judge(model(LIVE, folds=2), model(LIVE, folds=6)).reason
    assert judge(model(LIVE, folds=2), model(LIVE)).allowed  # a released card does not say


def test_with_few_trials_the_gate_is_scipys_paired_t_test(model):
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(100):
        live = rng.uniform(0.5, 0.7, 8)
        candidate = live + rng.normal(-0.03, 0.05, 8)
        worse = (
            ttest_rel(candidate, live, alternative="less").pvalue < 0.05 and np.mean(live - candidate) > 0.01
        )
        verdicts.append(judge(model(candidate, trials=4), model(live, trials=4)).allowed)
        assert verdicts[-1] != worse
    assert set(verdicts) == {True, False}


@given(st.lists(st.tuples(st.floats(0, 1), st.floats(0, 1)), min_size=1, max_size=12))
def test_a_candidate_that_is_nowhere_worse_passes(model, pairs):
    assert judge(model(list(map(max, pairs))), model(list(map(min, pairs)))).allowed


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"classes": ("hands", "feet")}, "hands, feet"),
        ({"simulated": True}, "simulated"),
        ({"protocol": "within-subject"}, "no protocol"),
        ({"first": 4}, "fewer than half"),
        ({"data": "b", "trials": 48}, "fewer than half"),
    ],
)
def test_what_cannot_be_compared_is_refused(model, changes, cause):
    verdict = judge(model([0.99] * 6, **changes), model(LIVE))

    assert not verdict.allowed
    assert "cannot be compared" in verdict.reason
    assert cause in verdict.reason


def test_a_grown_data_set_is_compared_on_the_subjects_that_both_have(model):
    verdict = judge(model([*LIVE, 0.3, 0.3], data="b"), model(LIVE))

    assert verdict.allowed
    assert [pair.subject for pair in verdict.subjects] == [f"s{n}" for n in range(6)]


def test_a_first_version_needs_no_comparison_but_must_not_read_the_eyes(model):
    assert judge(model([]), None).allowed
    for live in (None, model(LIVE)):
        verdict = judge(model([0.99] * 6, eyes=True), live)
        assert (verdict.allowed, "reads the eyes" in verdict.reason) == (False, True)
