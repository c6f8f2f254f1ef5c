from concurrent.futures import ThreadPoolExecutor

import pytest

from rolandic.errors import RolandicError
from rolandic.recordings.files import limits
from rolandic_services.store import batches, claims, results
from rolandic_services.store.objects import StorageDownError
from rolandic_services.store.paging import Window
from rolandic_services.store.tables import BatchRow, BlobRow, FileRow
from tests.bundles import variant
from tests.services.stored import runs


def test_a_batch_is_accepted_whole_while_redis_is_down(lab):
    batch = lab.submit(runs(1, 20))

    assert (batch.status, batch.counts.pending, lab.count(FileRow)) == ("queued", 20, 20)
    assert lab.read(claims.claims_waiting) == 2


def test_the_same_content_is_stored_once(lab):
    lab.submit({"a.edf": b"same", "b.edf": b"same"})
    lab.submit({"c.edf": b"same"})

    assert lab.stored() == [b"same"]


def test_a_failure_of_storage_halfway_leaves_no_half_batch(lab, monkeypatch):
    put = lab.backend.objects.put

    def failing(key, path):
        if path.read_bytes() == b"c":
            raise StorageDownError
        put(key, path)

    monkeypatch.setattr(lab.backend.objects, "put", failing)
    with pytest.raises(StorageDownError):
        lab.submit(list("abcde"))

    assert (lab.count(BatchRow), lab.count(FileRow), lab.count(BlobRow), lab.stored()) == (0, 0, 1, [])


def test_one_idempotency_key_gives_one_batch_also_at_once(lab):
    with ThreadPoolExecutor(6) as pool:
        ids = set(pool.map(lambda _: lab.submit(runs(1, 3), "once").id, range(6)))

    assert ids == {lab.submit(runs(1, 3), "once").id}
    assert (lab.count(BatchRow), lab.count(FileRow), len(lab.stored())) == (1, 3, 3)


@pytest.mark.parametrize(
    ("files", "fields"),
    [({"a": b"2"}, {}), ({"b": b"1"}, {}), ({"a": b"1"}, {"options": {"threshold": 0.6}})],
)
def test_an_idempotency_key_with_other_content_is_a_conflict(lab, files, fields):
    lab.submit({"a": b"1"}, "once")

    with pytest.raises(RolandicError) as refusal:
        lab.submit(files, "once", **fields)

    assert (refusal.value.code, lab.stored()) == ("conflict", [b"1"])


def test_too_many_recordings_are_refused(lab, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BATCH_FILES", 3)

    with pytest.raises(RolandicError, match="at most 3"):
        lab.submit(runs(1, 4))


def test_own_models_go_to_the_subjects_who_have_one(lab, bundle, tmp_path):
    lab.add(variant(bundle, tmp_path / "old.rolandic", calibrated_for="sub-2", trials=1))
    lab.add(variant(bundle, tmp_path / "new.rolandic", calibrated_for="sub-2"))

    lab.submit([*runs(1, 1), *runs(2, 2), *runs(3, 1)], own_models=True)

    taken = [(file.subject, file.version.number) for file in lab.claim().files]
    assert taken == [("sub-1", 1), ("sub-2", 3), ("sub-2", 3), ("sub-3", 1)]


def test_the_same_bundle_again_is_the_same_version(lab, bundle):
    assert lab.add(bundle).version == 1


def test_pages_give_every_batch_once_and_the_newest_first(lab):
    ids = [lab.submit([name]).id for name in "abcde"]

    first = lab.read(batches.list_batches, Window(limit=3))
    second = lab.read(batches.list_batches, Window(first.next_cursor, 3))

    assert [batch.id for batch in (*first.items, *second.items)] == ids[::-1]
    assert second.next_cursor is None


def test_a_cursor_past_32_bits_gives_an_empty_page(lab):
    batch = lab.submit(["a.edf"])
    assert lab.read(results.list_files, batch.id, Window(str(2**40))).items == []
