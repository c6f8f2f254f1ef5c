from datetime import timedelta

import pytest
from scipy.stats import binomtest

from rolandic.bundle import read_bundle, write_bundle
from rolandic_services.lab import erasure
from rolandic_services.store import statistics, subjects
from rolandic_services.store.paging import Window
from rolandic_services.store.summaries import summarise
from rolandic_services.store.tables import now
from tests.services.stored import runs

LEFT, RIGHT = "left_hand", "right_hand"
GOOD = [(LEFT, LEFT)] * 9 + [(RIGHT, RIGHT)] * 7 + [(RIGHT, LEFT), (LEFT, None), (None, LEFT)]
SWAPPED = [(LEFT, RIGHT), (RIGHT, LEFT)] * 6


def one_by_one(lab, batch_files, outcomes, **fields):
    """A batch whose files get these trials, and these fields of their results."""
    batch = lab.submit(batch_files, **fields)
    lab.claim(seconds=-1)  # after which its files are taken alone
    for pairs, result in outcomes:
        lab.settle(lab.claim(), pairs, **result)
    return batch


def metrics(lab):
    return lab.read(statistics.version_sums, now().date() - timedelta(days=2), now().date())


def test_a_batchs_accuracy_has_its_interval_its_chance_and_what_it_leaves_out(lab):
    seen = {"held_out": False}
    batch = one_by_one(lab, [*runs(1, 2), *runs(2, 1)], [(GOOD, {}), (GOOD, seen), (GOOD, {})])

    summary = lab.read(summarise, batch.id, Window(limit=1))

    assert (summary.files, summary.correct, summary.judged, summary.above_chance) == (3, 32, 34, True)
    assert summary.interval == pytest.approx(tuple(binomtest(32, 34).proportion_ci(method="wilson")))
    assert summary.chance == 9 / 17
    assert summary.left_out == {"abstained": 2, "without_class": 2, "not_held_out": 19}
    (second,) = lab.read(summarise, batch.id, Window(summary.next_cursor)).subjects
    assert (summary.subject_count, summary.subjects[0].subject, second.subject) == (2, "sub-1", "sub-2")
    assert str(second.counted) == "16 of 17 right (94%), 2 left out: 1 abstained, 1 with no known class"


def test_a_recording_that_was_not_held_out_is_in_no_subjects_accuracy_and_no_metric(lab):
    one_by_one(lab, runs(1, 2), [(SWAPPED, {}), (GOOD, {"held_out": False})])

    (score,) = lab.read(subjects.get_subject, "sub-1").scores

    assert (score.accuracy, score.judged, score.left_out) == (0, 12, {"not_held_out": 19})
    assert score.confidence == 0.75
    assert (metrics(lab)["hands", 1].trials, metrics(lab)["hands", 1].confidence) == (12, 9)


def test_a_subject_far_below_chance_is_told_that_the_sides_may_be_swapped(lab):
    batch = one_by_one(lab, [*runs(1, 1), *runs(2, 1)], [(GOOD * 3, {}), (SWAPPED, {})])

    summary = lab.read(summarise, batch.id, Window())

    assert [bool(subject.warnings) for subject in summary.subjects] == [False, True]
    assert "below chance: sub-2." in summary.warnings[0]
    assert "may be swapped" in lab.read(subjects.get_subject, "sub-2").scores[0].warnings[0]


def test_an_own_version_with_its_classes_in_another_order_adds_up_rightly(lab, bundle, tmp_path):
    manifest, weights = read_bundle(bundle)
    card = manifest.card.model_copy(update={"calibrated_for": "sub-1"})
    write_bundle(
        tmp_path / "own", manifest.model_copy(update={"classes": (RIGHT, LEFT), "card": card}), weights
    )
    lab.add(tmp_path / "own")
    batch = lab.submit([*runs(1, 1), *runs(2, 1)], own_models=True)
    lab.score_all([(LEFT, LEFT)] * 3 + [(RIGHT, LEFT)])

    assert lab.read(summarise, batch.id, Window()).chance == 0.75
    assert {version: sums.files for version, sums in metrics(lab).items()} == {("hands", 1): 1}
    erasure.delete_batch(lab.backend, lab.key, batch.id)
    assert metrics(lab) == {}


@pytest.mark.parametrize(
    ("prefix", "found"), [("AN", ["ann", "anna"]), ("a_", ["a_b"]), ("%", []), ("b", ["Bo"])]
)
def test_a_search_finds_subjects_by_how_their_names_start_a_page_at_a_time(lab, prefix, found):
    for subject in ("ann", "anna", "a_b", "Bo"):
        lab.submit([f"{subject}.edf"], subject=subject)
    lab.score_all()

    first = lab.read(subjects.list_subjects, Window(limit=1), "hands", prefix)
    rest = lab.read(subjects.list_subjects, Window(first.next_cursor or "z"), None, prefix)

    assert [one.subject for one in (*first.items, *rest.items)] == found
