import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
from sqlalchemy import select

from rolandic.decoder import Decoder
from rolandic.options import ScoringOptions
from rolandic_services.store.database import DATABASE_DOWN
from rolandic_services.store.tables import FileRow
from tests.services.production.files import assert_scored_as, distinct_copies
from tests.services.production.size import LONG
from tests.services.waiting import PATIENCE, eventually

FILES_FOR_EACH_FAULT = 48 if LONG else 6
SLOW = ScoringOptions(mode="sliding", step=0.2)  # so that a kill lands in the middle of the work


def kill(pid, *, descendants):
    victims = [psutil.Process(pid), *(psutil.Process(pid).children(recursive=True) if descendants else [])]
    for victim in victims:
        with suppress(ProcessLookupError):
            os.kill(victim.pid, signal.SIGKILL)


def test_every_file_gets_one_result_while_each_part_is_killed(
    cluster, client, postgres, bundle, recordings, tmp_path, record_property
):
    """Every replica of the part dies at once, while one batch is scored and another is being sent."""
    parts = {
        "worker": (cluster.supervisor, ["scoring-0", "scoring-1"]),
        "torchserve": (cluster.supervisor, ["torchserve-0", "torchserve-1"]),
        "redis": (cluster.supervisor, ["redis"]),
        "api": (cluster.supervisor, ["api-0", "api-1"]),
        "database": (postgres.supervisor, ["postgres"]),
    }
    sent = {}

    def leased(batch):
        with cluster.backend.database.read() as session:
            return session.scalar(
                select(FileRow.id).filter_by(batch_id=batch.id).where(FileRow.lease.is_not(None))
            )

    def has_ended(file_id):
        with suppress(*DATABASE_DOWN), cluster.backend.database.read() as session:
            return session.get_one(FileRow, file_id).ended_at

    for part, (supervisor, names) in parts.items():
        files = distinct_copies(recordings[0], tmp_path / part, FILES_FOR_EACH_FAULT)
        before, during = files[:-2], files[-2:]
        first = client.submit(before, "hands", SLOW, subject="faults")
        interrupted = eventually(lambda first=first: leased(first))
        pids = [supervisor.pid(name) for name in names]
        with ThreadPoolExecutor(1) as pool:
            sending = pool.submit(client.submit, during, "hands", SLOW, subject="faults")
            for pid in pids:
                kill(pid, descendants=part == "database")
            killed = time.monotonic()
            second = sending.result()
        eventually(lambda second=second: client.batch(second).counts.ended)
        eventually(lambda file_id=interrupted: has_ended(file_id))
        resumed = time.monotonic() - killed
        record_property(f"seconds_to_resume_after_{part}", round(resumed, 1))
        for batch, paths in ((first, before), (second, during)):
            client.wait(batch, timeout=PATIENCE)
            sent[batch.id] = paths
        eventually(lambda: not cluster.down())
        assert resumed < 60, f"work resumed {resumed:.0f} s after {part} was killed"
        eventually(lambda s=supervisor, n=names, old=pids: not set(old) & {s.pid(name) for name in n})

    expected = Decoder.load(bundle).predict(recordings[0], SLOW)
    for batch_id, paths in sent.items():
        results = list(client.results(batch_id))
        assert [(result.file, result.status) for result in results] == [(p.name, "succeeded") for p in paths]
        assert_scored_as(results, expected)
    total = len(parts) * FILES_FOR_EACH_FAULT
    (score,) = client.subject("faults").scores
    assert (score.files, score.trials) == (
        total,
        total * len(expected.trials),
    )  # no retry made a second batch
