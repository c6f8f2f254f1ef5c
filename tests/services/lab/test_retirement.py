import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from rolandic.errors import RolandicError
from rolandic_services.lab import calibrations, erasure, promotion, retirement, trainings, versions
from rolandic_services.store import audit, batches, results, served_versions, subjects
from rolandic_services.store.paging import Window
from rolandic_services.store.tables import BlobRow, ModelRow, VersionRow
from tests.bundles import variant
from tests.services.stored import runs


@pytest.fixture
def own(lab, bundle, tmp_path):
    """Version 2, which is sub-1's."""
    return lab.add(variant(bundle, tmp_path / "own.rolandic", calibrated_for="sub-1"))


@pytest.fixture
def promote(lab, monkeypatch):
    monkeypatch.setattr(promotion, "_warm_up", lambda *_: None)  # there is no TorchServe here
    return lambda number: promotion.promote(lab.backend, lab.key, "hands", number, force=True)


def scored_by(lab, batch):
    lines = lab.read(results.result_lines, batch.id, Window()).items
    return [json.loads(line)["model"]["version"] for line in lines]


def refusal(action, *arguments):
    with pytest.raises(RolandicError) as caught:
        action(*arguments)
    return caught.value.code, caught.value.message


def test_a_live_version_is_neither_retired_nor_deleted(lab):
    refusals = [
        refusal(lab.write, retirement.retire_version, lab.key, "hands", 1),
        refusal(retirement.delete_version, lab.backend, lab.key, "hands", 1),
        refusal(retirement.delete_model, lab.backend, lab.key, "hands"),
    ]

    assert all(code == "in_use" and "is live" in message for code, message in refusals)
    assert lab.submit(runs(1, 1)).model.version == 1


def test_what_an_open_batch_or_calibration_needs_stays(lab, own, bundle, promote, tmp_path):
    batch = lab.submit(runs(1, 1), own_models=True)
    promote(lab.add(variant(bundle, tmp_path / "3.rolandic", trials=1)).version)

    for number in (1, 2):
        assert batch.id in refusal(retirement.delete_version, lab.backend, lab.key, "hands", number)[1]
        assert batch.id in refusal(lab.write, retirement.retire_version, lab.key, "hands", number)[1]
    assert batch.id in refusal(lab.write, retirement.retire_model, lab.key, "hands")[1]

    lab.score_all()
    request = trainings.CalibrationRequest(model="hands", subject="sub-1")
    job = calibrations.start_calibration(lab.backend, lab.key, request)
    promotion.rollback(lab.backend, lab.key, "hands")
    assert job.id in refusal(retirement.delete_version, lab.backend, lab.key, "hands", 3)[1]


def test_a_retired_own_version_scores_nothing_until_it_is_restored(lab, own, promote):
    def used():
        batch = lab.submit(runs(1, 1), own_models=True)
        lab.score_all()
        return scored_by(lab, batch)

    assert lab.write(retirement.retire_version, lab.key, "hands", 2).retired_at
    assert (used(), refusal(promote, 2)[0]) == ([1], "retired")
    lab.write(retirement.restore_version, lab.key, "hands", 2)
    assert used() == [2]


def test_a_deleted_version_loses_its_bundle_and_its_results_stay(lab, own):
    batch = lab.submit({"sub-1_a.edf": b"signal"}, own_models=True)
    lab.score_all()

    retirement.delete_version(lab.backend, lab.key, "hands", 2)

    assert lab.stored() == [b"signal"]
    assert lab.read(served_versions.own_bundle_key, own.sha256) is None
    assert "was deleted" in refusal(lab.read, versions.get_version, "hands", 2)[1]
    assert [one.version for one in lab.read(versions.list_versions, "hands", Window()).items] == [1]
    assert scored_by(lab, batch) == [2]
    assert lab.read(subjects.get_subject, "sub-1").scores[0].model.version == 2
    assert lab.read(versions.past_versions, [("hands", 2)])["hands", 2].card == own.card
    event = lab.read(audit.list_events, Window(), "hands").items[0]
    assert (event.action, event.detail) == ("model.delete", {"version": 2, "sha256": own.sha256})
    erasure.delete_subject(lab.backend, lab.key, "sub-1")
    assert lab.count(VersionRow) == 1


def test_a_rollback_skips_what_is_retired_or_deleted(lab, bundle, promote, tmp_path):
    for number in (2, 3, 4):
        promote(lab.add(variant(bundle, tmp_path / f"{number}.rolandic", trials=number)).version)
    lab.write(retirement.retire_version, lab.key, "hands", 3)
    retirement.delete_version(lab.backend, lab.key, "hands", 2)

    assert lab.read(versions.get_model, "hands").previous == 1
    model = promotion.rollback(lab.backend, lab.key, "hands")
    assert (model.live, model.previous) == (1, None)


def test_a_retired_model_leaves_torchserve_and_comes_back_as_it_was(lab, own):
    assert lab.write(retirement.retire_model, lab.key, "hands").live is None
    assert refusal(lab.submit, runs(1, 1))[0] == "retired"
    assert lab.read(served_versions.wanted_versions, 60) == ([], [])
    assert not lab.read(served_versions.has_own_versions)

    assert lab.write(retirement.restore_model, lab.key, "hands").live == 1
    assert lab.read(served_versions.has_own_versions)


def test_a_deleted_model_keeps_its_results_and_never_reuses_their_numbers(lab, own, bundle, promote):
    batch = lab.submit(runs(1, 1))
    lab.score_all()
    promote(own.version)
    lab.write(retirement.retire_model, lab.key, "hands")

    retirement.delete_model(lab.backend, lab.key, "hands")

    assert lab.read(versions.list_models, Window()).items == []
    assert (lab.read(batches.get_batch, batch.id).model.version, scored_by(lab, batch)) == (1, [1])
    assert (lab.count(BlobRow), lab.count(VersionRow)) == (1, 1)
    assert lab.add(bundle).version == 3
    model = lab.read(versions.get_model, "hands")
    assert (model.live, model.previous, model.retired_at) == (None, None, None)


def test_a_deleted_model_that_no_result_names_leaves_only_its_audit(lab, own):
    lab.write(retirement.retire_model, lab.key, "hands")

    retirement.delete_model(lab.backend, lab.key, "hands")

    assert [lab.count(table) for table in (ModelRow, VersionRow, BlobRow)] == [0, 0, 0]
    actions = [event.action for event in lab.read(audit.list_events, Window(limit=2), "hands").items]
    assert actions == ["model.delete", "model.retire"]


def test_a_batch_and_a_deletion_at_once_never_leave_a_file_without_its_version(lab, bundle, tmp_path):
    def delete(number):
        with suppress(RolandicError):
            retirement.delete_version(lab.backend, lab.key, "hands", number)

    with ThreadPoolExecutor(2) as pool:
        for turn in range(6):
            added = lab.add(variant(bundle, tmp_path / "own.rolandic", calibrated_for=f"sub-{turn}"))
            submitted = pool.submit(lab.submit, runs(turn, 1), own_models=True)
            pool.submit(delete, added.version).result()
            submitted.result()

    assert [file.version.deleted_at for claim in iter(lab.claim, None) for file in claim.files] == [None] * 6


def test_a_mistyped_model_gets_the_nearest_name(lab):
    assert "Did you mean hands?" in refusal(lab.read, versions.live_version, "Hnads")[1]
