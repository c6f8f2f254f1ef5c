import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats
from sklearn import metrics

from rolandic_training.evaluation.comparison import compare_pairs, holm, repeated_measures_anova
from rolandic_training.evaluation.scores import above_chance, bits_per_trial, evaluation
from rolandic_training.fitting.job import HeldOut
from rolandic_training.fitting.temperature import fit_temperature


def scored(labels, probabilities, subjects=None):
    subjects = np.array(subjects or ["a"] * len(labels))
    return evaluation("pooled", subjects, np.array(labels), np.array(probabilities), 4)


@settings(max_examples=25)
@given(seed=st.integers(0, 999), classes=st.integers(2, 4))
def test_scores_equal_scikit_learns(seed, classes):
    random = np.random.default_rng(seed)
    labels = random.integers(0, classes, 120)
    probabilities = special.softmax(np.eye(classes)[labels] + random.normal(size=(120, classes)), axis=1)
    ours, best = scored(labels, probabilities).subjects[0], probabilities.argmax(axis=1)
    average = "binary" if classes == 2 else "macro"
    precision, recall, f1, _ = metrics.precision_recall_fscore_support(labels, best, average=average)
    rest = metrics.multilabel_confusion_matrix(labels, best)[1 if classes == 2 else 0 :]
    expected = {
        "accuracy": metrics.accuracy_score(labels, best),
        "balanced_accuracy": metrics.balanced_accuracy_score(labels, best),
        "kappa": metrics.cohen_kappa_score(labels, best),
        "f1": f1,
        "precision": precision,
        "sensitivity": recall,
        "specificity": np.mean(rest[:, 0, 0] / rest[:, 0].sum(axis=1)),
        "negative_predictive_value": np.mean(rest[:, 0, 0] / rest[:, :, 0].sum(axis=1)),
        "roc_auc": metrics.roc_auc_score(np.eye(classes)[labels], probabilities),
    }
    assert ours.model_dump(include=set(expected)) == pytest.approx(expected)
    assert ours.confusion == metrics.confusion_matrix(labels, best).tolist()
    wilson = stats.binomtest(int((best == labels).sum()), 120).proportion_ci(method="wilson")
    assert ours.interval == pytest.approx(tuple(wilson))


def test_calibration_error_weighs_each_bins_gap():
    # Four trials at 95% with three right, and six at 65% with three right.
    ours = scored([0, 0, 0, 1, 0, 0, 0, 1, 1, 1], [[0.95, 0.05]] * 4 + [[0.65, 0.35]] * 6)
    assert ours.calibration_error == pytest.approx(0.4 * 0.2 + 0.6 * 0.15)


def test_accuracy_is_the_mean_over_subjects_and_its_interval_spans_them():
    ours = scored([0] * 36 + [1] * 4 + [0] * 2 + [1] * 8, [[0.9, 0.1]] * 50, ["a"] * 40 + ["b"] * 10)
    assert (ours.accuracy, ours.interval, ours.above_chance) == (pytest.approx(0.55), (0, 1), False)
    assert not ours.subjects[0].above_chance  # 90%, by always naming the commonest class


def test_what_one_class_cannot_give_is_none():
    ours = scored([0, 0], [[0.9, 0.1]] * 2)
    assert (ours.accuracy, ours.kappa, ours.roc_auc, ours.sensitivity) == (1, None, None, None)


def test_29_of_45_is_the_least_that_is_above_chance():
    assert [above_chance(correct, 45, 0.5) for correct in (28, 29)] == [False, True]


@pytest.mark.parametrize(
    ("accuracy", "classes", "bits"), [(1, 4, 2), (0.9, 2, 0.531), (0.8, 4, 0.961), (0.3, 2, 0)]
)
def test_bits_follow_wolpaws_formula(accuracy, classes, bits):
    assert bits_per_trial(accuracy, classes) == pytest.approx(bits, abs=1e-3)


def test_the_temperature_undoes_overconfidence():
    random = np.random.default_rng(0)
    logits = random.normal(size=(20_000, 3))
    labels = (logits + random.gumbel(size=logits.shape)).argmax(axis=1)
    assert fit_temperature(HeldOut(7 * logits, labels)) == pytest.approx(7, rel=0.04)


@settings(max_examples=10)
@given(seed=st.integers(0, 999))
def test_wilcoxons_p_equals_scipys_with_ties_and_zeros(seed):
    counts = np.random.default_rng(seed).integers(20, 28, (8, 2))
    expected = stats.wilcoxon(counts[:, 0] - counts[:, 1], method=stats.PermutationMethod()).pvalue
    assert compare_pairs(["a", "b"], counts / 45)[0].p == pytest.approx(expected)


def test_holms_correction_steps_down():
    np.testing.assert_allclose(holm(np.array([0.04, 0.01, 0.03, 0.005, 0.7])), [0.09, 0.04, 0.09, 0.025, 0.7])


def test_the_anova_of_two_models_is_the_paired_t_test():
    accuracies = np.random.default_rng(0).uniform(0.5, 0.9, (12, 2))
    ours, expected = repeated_measures_anova(accuracies), stats.ttest_rel(*accuracies.T)
    assert (ours.f, ours.p, *ours.freedom) == pytest.approx((expected.statistic**2, expected.pvalue, 1, 11))


def test_the_anovas_f_equals_mnes():
    from mne.stats import f_mway_rm

    accuracies = np.random.default_rng(0).uniform(0.5, 0.9, (12, 4)) * [1, 1.1, 0.9, 0.6]
    ours = repeated_measures_anova(accuracies)
    assert ours.f == pytest.approx(f_mway_rm(accuracies, [4], "A")[0])
    variances = np.linalg.eigvalsh(np.cov(accuracies - accuracies.mean(axis=1, keepdims=True), rowvar=False))
    assert ours.freedom[0] == pytest.approx(variances.sum() ** 2 / (variances**2).sum())


def test_models_that_agree_do_not_differ():
    same = np.tile(np.linspace(0.5, 0.9, 6)[:, None], 2)
    assert (repeated_measures_anova(same), compare_pairs(["a", "b"], same)[0].p_holm) == (None, 1)
