import io
import zipfile
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from sqlalchemy import update

from rolandic.errors import RolandicError
from rolandic_services.lab import erasure
from rolandic_services.lab.backend import Backend
from rolandic_services.store import audit, batches, blobs, subjects
from rolandic_services.store.paging import Window
from rolandic_services.store.tables import BatchRow, BlobRow, FileRow, SubjectDayRow, VersionRow, now
from rolandic_services.worker.sweeper import tidy
from tests.bundles import variant
from tests.services.stored import runs


def test_deleting_a_batch_removes_its_rows_scores_and_unshared_files(lab):
    first = lab.submit({"sub-1_a.edf": b"own", "sub-1_b.edf": b"shared"})
    second = lab.submit({"sub-1_c.edf": b"shared"})
    lab.score_all()

    erasure.delete_batch(lab.backend, lab.key, first.id)
    assert lab.stored() == [b"shared"]
    assert lab.read(subjects.get_subject, "sub-1").scores[0].confusion == [[1, 0], [0, 0]]

    erasure.delete_batch(lab.backend, lab.key, second.id)
    assert (lab.stored(), [lab.count(table) for table in (BatchRow, FileRow, SubjectDayRow)]) == (
        [],
        [0, 0, 0],
    )
    (event,) = lab.read(audit.list_events, Window(), second.id).items
    assert (event.action, event.key_id) == ("batch.delete", lab.key.id)


def test_a_batch_deleted_while_it_is_scored_stays_deleted(lab):
    batch = lab.submit(runs(1, 2))
    claim = lab.claim()

    erasure.delete_batch(lab.backend, lab.key, batch.id)
    lab.settle(claim)

    assert (lab.count(FileRow), lab.count(SubjectDayRow)) == (0, 0)


def test_a_submit_key_cannot_delete_or_cancel_anothers_batch(lab):
    batch, other = lab.submit(runs(1, 1)), lab.new_key("submit")

    with pytest.raises(RolandicError, match="Another key"):
        erasure.delete_batch(lab.backend, other, batch.id)
    with pytest.raises(RolandicError, match="Another key"):
        lab.write(batches.cancel_batch, other, batch.id)


def test_deleting_a_subject_removes_their_files_also_from_a_zip_and_their_model(lab, bundle, tmp_path):
    lab.add(variant(bundle, tmp_path / "own.rolandic", calibrated_for="sub-1"))
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("sub-1_run-1.edf", b"of one")
        archive.writestr("sub-2_run-1.edf", b"of two")
    mixed = lab.submit({"lab.zip": packed.getvalue()}, own_models=True)
    lab.score_all()
    waiting = lab.submit(runs(1, 2))

    erased = erasure.delete_subject(lab.backend, lab.key, "sub-1")

    assert (erased.files, [model.version for model in erased.versions]) == (3, [2])
    assert (lab.stored(), lab.count(VersionRow)) == ([b"of two"], 1)
    assert [one.subject for one in lab.read(subjects.list_subjects, Window()).items] == ["sub-2"]
    assert lab.read(batches.get_batch, mixed.id).counts.succeeded == 1
    assert lab.read(batches.get_batch, waiting.id).status == "ended"


def test_retention_deletes_only_batches_that_ended_long_ago(lab):
    old, _recent = lab.submit(["old"]), lab.submit(["recent"])
    lab.score_all()
    lab.submit(["waiting"])
    aged = update(BatchRow).filter_by(id=old.id).values(ended_at=now() - timedelta(days=31))
    lab.write(lambda session: session.execute(aged))

    tidy(lab.backend)
    assert lab.count(BatchRow) == 3
    tidy(Backend(lab.backend.settings.model_copy(update={"retention_days": 30})))
    assert (lab.count(BatchRow), lab.stored()) == (2, [b"recent", b"waiting"])


def test_a_deletion_in_the_middle_of_an_upload_spares_its_file(lab, monkeypatch):
    earlier, exists = lab.submit(["same"]), lab.backend.objects.exists

    def delete_once_seen(key):
        found = exists(key)
        erasure.delete_batch(lab.backend, lab.key, earlier.id)
        return found

    monkeypatch.setattr(lab.backend.objects, "exists", delete_once_seen)
    lab.submit(["same"])

    assert (lab.count(BatchRow), lab.stored()) == (1, [b"same"])


def test_an_upload_in_the_middle_of_a_deletion_keeps_its_file(lab, monkeypatch):
    earlier, remove = lab.submit(["same"]), lab.backend.objects.remove
    monkeypatch.setattr(lab.backend.objects, "remove", lambda key: (lab.submit(["same"]), remove(key)))

    erasure.delete_batch(lab.backend, lab.key, earlier.id)

    with lab.backend.objects.fetch(lab.claim().files[0].key) as path:
        assert path.read_bytes() == b"same"


def test_uploads_and_deletions_of_the_same_files_at_once_lose_and_leak_nothing(lab):
    def churn(worker):
        for _ in range(8):
            batch = lab.submit(list("abcd")[:: 1 if worker % 2 else -1])
            with lab.backend.database.read() as session:
                keys = [
                    blob.key for blob in session.query(BlobRow).join(FileRow).filter_by(batch_id=batch.id)
                ]
            assert list(map(lab.backend.objects.exists, keys)) == [True] * 4
            erasure.delete_batch(lab.backend, lab.key, batch.id)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(churn, range(4)))

    assert (lab.stored(), lab.count(BlobRow)) == ([], 1)


def test_what_a_killed_upload_left_is_removed_in_time(lab):
    with lab.uploads({"a": b"orphan"}) as uploads:
        (blob,) = lab.write(blobs._hold, uploads)
        lab.backend.objects.put(blob.key, uploads[0].path)

    tidy(lab.backend)
    assert lab.stored() == [b"orphan"]
    lab.write(lambda session: session.execute(update(BlobRow).values(held_at=now() - timedelta(days=1))))
    tidy(lab.backend)
    assert (lab.stored(), lab.count(BlobRow)) == ([], 1)


@pytest.mark.parametrize("backend", ["postgresql"], indirect=True)  # SQLite has one writer at a time
def test_a_batch_that_arrives_while_its_subject_is_deleted_still_ends(lab, monkeypatch):
    lab.submit({"sub-1_early.edf": b"early"})
    delete_files, late = erasure._delete_files, []

    def after_a_submission(*arguments):
        late.append(lab.submit({"sub-1_late.edf": b"late"}))
        return delete_files(*arguments)

    monkeypatch.setattr(erasure, "_delete_files", after_a_submission)
    erased = erasure.delete_subject(lab.backend, lab.key, "sub-1")
    lab.score_all()

    batch = lab.read(lambda session: session.get(BatchRow, late[0].id))
    assert (erased.files, batch.pending, batch.succeeded) == (1, 0, 1)
