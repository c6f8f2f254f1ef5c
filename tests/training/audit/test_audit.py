"""The audit on simulated cohorts, where it is known what there is to read."""

import pytest

from rolandic_training.commands import train
from rolandic_training.datasets.dataset import Selection
from rolandic_training.datasets.ingest import open_dataset
from rolandic_training.datasets.simulator import Cohort, simulate
from rolandic_training.evaluation.rhythms import FREQUENCIES, measure_rhythms
from rolandic_training.params.settings import with_overrides


def card(folder, view, **cohort):
    simulate(Cohort(subjects=4, runs=2, **cohort), folder / "data")
    params = with_overrides({"data.path": str(folder / "data"), "view": view, "evaluation.folds": 2})
    return train(params, "ensemble", folder / "model.rolandic", assess=True).card


def test_a_model_that_has_only_the_eyes_to_read_is_caught(tmp_path):
    audit = card(tmp_path, "all", gaze=1, effect=0).audit
    assert audit.reads_eyes
    assert audit.verdict.startswith(f"Reads eye movement: {audit.eyes_alone:.0%} from the eyes alone")
    assert min(audit.intact, audit.eyes_alone) > 0.8
    assert max(audit.without_slow_waves, audit.shuffled_labels) < 0.62


def test_a_model_that_reads_the_eyes_as_well_as_the_rhythm_is_caught(tmp_path):
    assert card(tmp_path, "all", gaze=1).audit.reads_eyes


def test_without_the_confound_the_same_model_is_cleared(tmp_path):
    audit = card(tmp_path, "all", gaze=0).audit
    assert (audit.reads_eyes, audit.verdict.startswith("Shows no sign")) == (False, True)
    assert min(audit.intact, audit.without_frontal, audit.without_slow_waves) > 0.75
    assert max(audit.eyes_alone, audit.before_cue, audit.shuffled_labels) < 0.62


def test_the_motor_view_gains_nothing_from_the_confound(tmp_path):
    audit = card(tmp_path, "motor", gaze=1, effect=0).audit
    assert (audit.reads_eyes, audit.intact < 0.62, audit.eyes_alone > 0.8) == (False, True, True)
    assert "they give the class away" in audit.verdict


def test_the_eyes_view_always_reads_the_eyes(tmp_path):
    assert card(tmp_path, "eyes", gaze=1).audit.reads_eyes


@pytest.mark.parametrize(
    ("title", "opposite", "same"), [("left_hand, mu", "C4", "C3"), ("right_hand, mu", "C3", "C4")]
)
def test_the_scalp_maps_show_suppression_opposite_the_hand(ensemble, title, opposite, same):
    from rolandic.bundle import read_manifest

    values = next(one.values for one in read_manifest(ensemble).card.scalp_maps if one.title == title)
    assert values[opposite] < 0 < values[same]


def test_the_erd_maps_show_suppression_opposite_the_hand_after_the_cue(cohort, tmp_path):
    rhythms = measure_rhythms(
        open_dataset(Selection(path=str(cohort)), ("left_hand", "right_hand")), 4, tmp_path
    )
    mu = rhythms.change[..., (FREQUENCIES >= 9) & (FREQUENCIES <= 12)].mean(axis=-1)
    c3, c4 = (rhythms.channels.tolist().index(name) for name in ("C3", "C4"))
    after = mu[..., rhythms.times > 1].mean(axis=-1)
    assert after[0, c4] < min(after[0, c3], -20)
    assert after[1, c3] < min(after[1, c4], -20)
    assert abs(mu[..., rhythms.times < -0.3].mean()) < 2
