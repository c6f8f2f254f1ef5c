"""The decoders that ship are what their command builds, and their cards' figures hold."""

import numpy as np
import pytest

import rolandic
from rolandic.bundle import built_in_names
from rolandic.tally import Tally
from rolandic_training import builtin, commands
from rolandic_training.params.settings import with_overrides

FLOORS = dict(zip(builtin.CAPS, (0.67, 0.67, 0.65, 0.65, 0.64, 0.64), strict=True))


@pytest.mark.parametrize("name", built_in_names())
def test_a_card_has_the_credit_the_audit_and_each_cap(name):
    card = rolandic.load(name).manifest.card
    assert "PhysioNet" in card.credit
    assert (card.view, card.simulated, card.audit.reads_eyes) == ("motor", False, False)
    assert card.evaluations[0].above_chance
    assert card.causal.protocol == "unseen-subject"
    assert [one.cap for one in card.caps] == list(builtin.CAPS)


@pytest.mark.parametrize("task", builtin.TASKS)
def test_a_shipped_decoder_is_what_training_gives(shared, tmp_path, task):
    params = with_overrides({"data.path": str(shared / "eegmmidb"), "task": task})
    commands.train(params, builtin.MODEL, tmp_path / "again", assess=False)
    results = [
        rolandic.load(bundle).predict(shared / "eegmmidb-executed/S001/S001R03.edf").to_dataframe()
        for bundle in (f"builtin:{task}", tmp_path / "again")
    ]
    np.testing.assert_allclose(*(result.filter(like="p_") for result in results), atol=1e-3)


def test_each_cap_scores_what_the_card_says_and_is_well_calibrated(shared):
    measured = builtin.cap_scores(with_overrides({"data.path": str(shared / "eegmmidb")}))
    for found, stated in zip(measured, rolandic.load("builtin:left-right").manifest.card.caps, strict=True):
        assert found.scores.accuracy == pytest.approx(stated.scores.accuracy, abs=0.004)
        assert found.scores.accuracy >= FLOORS[found.cap]
        assert found.scores.calibration_error < 0.06


def test_it_carries_over_to_another_lab(shared):
    decoder = rolandic.load("builtin:left-right")
    tally = sum((decoder.predict(path).tally for path in (shared / "iv-2b").glob("*E.edf")), Tally())
    assert (tally.judged, tally.left_out) == (1200, 0)
    assert tally.accuracy >= 0.75


def test_the_recordings_that_it_was_fitted_to_are_not_held_out(shared):
    result = rolandic.load("builtin:left-right").predict(shared / "eegmmidb/S007/S007R04.edf", name="new.edf")
    assert (result.held_out, result.tally.accuracy) == (False, None)


def test_a_mistyped_name_gets_the_nearest():
    with pytest.raises(rolandic.RolandicError, match=r"Did you mean builtin:left-right\?"):
        rolandic.load("builtin:left_right")
