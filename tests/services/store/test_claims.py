import json
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from rolandic.decoder import Decoder
from rolandic.results import ModelVersion
from rolandic_services.store import batches, claims, results, subjects
from rolandic_services.store.paging import Window
from rolandic_services.worker import scoring
from tests.services.stored import runs
from tests.services.waiting import eventually


def lines(lab, batch):
    return [
        json.loads(line) for page in results.all_result_lines(lab.backend.database, batch.id) for line in page
    ]


def test_workers_at_once_give_every_file_exactly_one_result(lab):
    sent = {lab.submit(runs(subject, 120)).id: runs(subject, 120) for subject in (1, 2)}
    taken = []

    def work(_):
        while claim := lab.claim():
            taken.extend(file.id for file in claim.files)
            lab.settle(claim)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))

    assert len(taken) == len(set(taken)) == 240
    for batch_id, names in sent.items():
        batch = lab.read(batches.get_batch, batch_id)
        assert (batch.status, batch.counts.succeeded) == ("ended", 120)
        assert [line["file"] for line in lines(lab, batch)] == names
    assert [one.scores[0].files for one in lab.read(subjects.list_subjects, Window()).items] == [120, 120]


def test_a_small_batch_is_not_stuck_behind_a_huge_one(lab):
    huge = lab.submit(runs(1, 200))
    lab.claim()
    small = lab.submit(runs(2, 20))

    assert [lab.claim().batch_id for _ in range(4)] == [small.id, huge.id, small.id, huge.id]


def test_a_worker_that_lost_its_lease_stores_nothing(lab):
    batch = lab.submit(runs(1, 1))
    stale, fresh = lab.claim(seconds=-1), lab.claim()

    lab.settle(stale, [("left_hand", "right_hand")])
    assert lines(lab, batch) == []
    lab.settle(fresh)
    lab.settle(fresh)

    assert lab.read(batches.get_batch, batch.id).counts.succeeded == 1
    assert lab.read(subjects.get_subject, "sub-1").scores[0].confusion == [[1, 0], [0, 0]]


def test_a_heartbeat_keeps_a_lease(lab):
    lab.submit(runs(1, 1))

    lab.write(claims.extend_claim, lab.claim(seconds=-1), 600)

    assert lab.claim() is None


def test_files_of_a_dead_worker_go_one_at_a_time(lab):
    lab.submit(runs(1, 3))
    lab.claim(seconds=-1)

    assert [[file.attempts for file in claim.files] for claim in iter(lab.claim, None)] == [[2], [2], [2]]


def test_an_outage_costs_no_attempt_unless_the_file_is_suspected(lab):
    lab.submit(runs(1, 3))
    claim = lab.claim()

    lab.write(claims.settle_claim, claim, {}, claims.Outage(suspect=claim.files[0].id))

    assert [file.attempts for file in eventually(lab.claim).files] == [2]
    assert [file.attempts for file in lab.claim().files] == [1, 1]


def test_slow_files_give_up_their_turn_at_no_cost(lab, monkeypatch):
    seconds = iter(range(0, 1000, 2))
    monkeypatch.setattr(scoring, "time", SimpleNamespace(monotonic=lambda: next(seconds)))
    monkeypatch.setattr(
        scoring, "served_decoder", lambda *_, **__: Decoder(None, None, ModelVersion(name="hands"))
    )
    batch = lab.submit(runs(1, 3))

    scoring.score_next(lab.backend)

    assert lab.read(batches.get_batch, batch.id).counts.ended == 1
    assert [file.attempts for file in lab.claim().files] == [1, 1]


def test_cancelling_keeps_the_results_so_far_and_gives_the_rest_a_line(lab):
    batch = lab.submit(runs(1, 40))
    lab.settle(lab.claim())
    under_way = lab.claim()

    counts = lab.write(batches.cancel_batch, lab.key, batch.id).counts
    lab.settle(under_way)

    assert (counts.pending, counts.succeeded, counts.canceled) == (0, 16, 24)
    assert [line["status"] for line in lines(lab, batch)] == ["succeeded"] * 16 + ["canceled"] * 24
    assert lab.claim() is None


def test_accuracy_leaves_out_abstentions_and_unknown_truths(lab):
    lab.submit(runs(1, 2))
    left, right = "left_hand", "right_hand"

    lab.score_all([(left, left), (left, left), (right, left), (left, None), (None, left), ("feet", left)])

    (score,) = lab.read(subjects.get_subject, "sub-1").scores
    assert (score.trials, score.judged, score.confusion) == (12, 6, [[4, 0], [2, 0]])
    assert (score.accuracy, score.confidence) == pytest.approx((2 / 3, 0.75))
    assert [one.judged for one in lab.read(subjects.list_recordings, "sub-1", Window()).items] == [3, 3]
