"""The fault run's second half: parts that stop answering, and close no socket. The short form has one such fault."""

import os
import signal
import sys
import time
from contextlib import ExitStack, contextmanager, suppress

import psutil
import pytest
from sqlalchemy import select

from rolandic.decoder import Decoder
from rolandic.options import ScoringOptions
from rolandic_services.store.claims import claim_files
from rolandic_services.store.database import DATABASE_DOWN, Database
from rolandic_services.store.tables import FileRow
from tests.services.production.files import assert_scored_as, distinct_copies
from tests.services.production.size import LONG
from tests.services.relay import relay
from tests.services.waiting import PATIENCE, eventually

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="drops packets with a socket filter")
SLOW = ScoringOptions(mode="sliding", step=0.2)  # so that a fault lands in the middle of the work
FILES = 8 if LONG else 4
OUTAGE_SECONDS = 25  # longer than a lease, and than any one wait for an answer
RECOVERY_SECONDS = 30 if LONG else 60  # the short form runs beside other tests


@contextmanager
def frozen(supervisor, name):
    parent = psutil.Process(supervisor.pid(name))
    parent.suspend()
    family = [parent, *parent.children(recursive=True)]
    try:
        _signal(family, signal.SIGSTOP)
        yield
    finally:
        _signal(family, signal.SIGCONT)


def _signal(processes, number):
    for process in processes:
        with suppress(ProcessLookupError):
            os.kill(process.pid, number)


class Scene:
    """Batches that are under way while a fault strikes."""

    def __init__(self, cluster, client, recording, folder, subject):
        self.cluster, self.client, self.subject = cluster, client, subject
        self._recording, self._folder, self.sent = recording, folder, {}

    def submit(self, count):
        paths = distinct_copies(self._recording, self._folder / f"{self.subject}-{len(self.sent)}", count)
        batch = self.client.submit(paths, "hands", SLOW, subject=self.subject)
        self.sent[batch.id] = paths
        return batch

    def begin(self):
        """Gives a file that a worker has in hand."""
        batch = self.submit(FILES)
        return eventually(lambda: self._first(FileRow.batch_id == batch.id, FileRow.lease.is_not(None)))

    def recovery(self, interrupted):
        """The seconds from now until that file has its result, and a new batch has been taken and scored."""
        start, batch = time.monotonic(), self.submit(1)
        eventually(lambda: self._first(FileRow.batch_id == batch.id, FileRow.ended_at.is_not(None)))
        eventually(lambda: self._first(FileRow.id == interrupted, FileRow.ended_at.is_not(None)))
        return time.monotonic() - start

    def finish(self):
        for batch in self.sent:
            self.client.wait(batch, timeout=PATIENCE)

    def _first(self, *conditions):
        time.sleep(0.05)
        with suppress(*DATABASE_DOWN), self.cluster.backend.database.read() as session:
            return session.scalar(select(FileRow.id).where(*conditions))


def fails_over(scene, server, _processes):
    """Its successor is up at once, so the clock runs from the fault."""
    interrupted = scene.begin()
    scene.cluster.relays[server].lose_connections()
    return scene.recovery(interrupted)


def vanishes(scene, server, _processes):
    interrupted = scene.begin()
    with scene.cluster.relays[server].vanished():
        if server == "replica":  # the other one must take over
            return scene.recovery(interrupted)
        time.sleep(OUTAGE_SECONDS)
    return scene.recovery(interrupted)


def freezes(scene, server, processes):
    interrupted = scene.begin()
    with frozen(*processes[server]):
        if server == "replica":
            return scene.recovery(interrupted)
        time.sleep(OUTAGE_SECONDS)
    return scene.recovery(interrupted)


def vanishes_in_a_transaction(scene, _part, processes):
    """It holds the lock on the one open batch, which every other worker needs."""
    postgres = processes["postgres"]
    with relay(postgres.port) as through, suppress(*DATABASE_DOWN), ExitStack() as transaction:
        with frozen(scene.cluster.supervisor, "scoring-0"), frozen(scene.cluster.supervisor, "scoring-1"):
            scene.submit(FILES)
            database = Database(through.reroute(scene.cluster.backend.settings.database_url))
            claim = claim_files(transaction.enter_context(database.write()), 20)
            through.lose_connections()
        seconds = scene.recovery(claim.files[0].id)
        through.close()
    return seconds


def thaws_with_a_stale_lease(scene, _part, _processes):
    supervisor = scene.cluster.supervisor

    def settled():
        return (supervisor.logs / "scoring-0.log").read_text().count(next(iter(scene.sent)))

    with ExitStack() as holder:
        with frozen(supervisor, "scoring-1"):
            interrupted = scene.begin()
            holder.enter_context(frozen(supervisor, "scoring-0"))
        seconds = scene.recovery(interrupted)
        scene.finish()
        before = settled()
    eventually(lambda: settled() > before)  # it has come to the end of its stale claim
    return seconds


FAULTS = [("worker", thaws_with_a_stale_lease)]
if LONG:
    FAULTS += [("worker", vanishes_in_a_transaction)]
    FAULTS += [
        (part, fault)
        for part in ("database", "redis", "s3", "replica")
        for fault in (fails_over, vanishes, freezes)
    ]


@pytest.mark.parametrize(("part", "fault"), FAULTS)
def test_work_goes_on_with_one_right_result_for_each_file(
    cluster, client, postgres, s3, bundle, recordings, tmp_path, record_property, part, fault
):
    scene = Scene(cluster, client, recordings[0], tmp_path, f"{part}-{fault.__name__}")
    processes = {
        "database": (postgres.supervisor, "postgres"),
        "redis": (cluster.supervisor, "redis"),
        "s3": (s3.supervisor, "s3"),
        "replica": (cluster.supervisor, "torchserve-0"),
        "postgres": postgres,
    }
    deaths = dict(cluster.supervisor.deaths)

    seconds = fault(scene, part, processes)

    record_property("seconds_to_recover", round(seconds, 1))
    sys.stdout.write(f"{scene.subject}: recovered in {seconds:.1f} s\n")
    scene.finish()
    expected = Decoder.load(bundle).predict(recordings[0], SLOW)
    for batch, paths in scene.sent.items():
        results = list(client.results(batch))
        assert [result.file for result in results] == [path.name for path in paths]
        assert_scored_as(results, expected)
    (score,), total = client.subject(scene.subject).scores, sum(map(len, scene.sent.values()))
    assert (score.files, score.trials) == (total, total * len(expected.trials))  # none was counted twice
    eventually(lambda: not cluster.down())
    assert cluster.supervisor.deaths == deaths
    assert seconds < RECOVERY_SECONDS
