"""The figures in docs/deploy.md: `python -m tests.helm.sizing FOLDER BUNDLE...`, with a folder of EDF files.

It rehearses values-production.yaml with one pod of each kind, and counts CPU time, which a busy machine disturbs
less than it does the clock.
"""

import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
import psycopg

from tests.helm import rehearsal

ROUNDS = 4
IDLE_SECONDS = 15
ONE_OF_EACH = "torchserve.replicas=1,api.autoscaling.minReplicas=1,training.autoscaling.minReplicas=1"
TABLE_BYTES = "SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables"


def family(pid):
    parent = psutil.Process(pid)
    return [parent, *parent.children(recursive=True)]


def total(pid, measure):
    amount = 0
    for process in family(pid):
        with suppress(psutil.NoSuchProcess):
            amount += measure(process)
    return amount


def cpu_seconds(pids):
    """Of user and system, with children that have ended."""
    return {name: total(pid, lambda process: sum(process.cpu_times()[:4])) for name, pid in pids.items()}


def peak_bytes(process):
    """The most that it has held, with shared pages counted in each process."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return 1024 * int((status.partition("VmHWM:")[2] or "0").split()[0])


def distinct_copies(recordings, folder, mark):
    """Equal files are stored once, so each round's get a patient field of their own."""
    for path in recordings:
        content = path.read_bytes()
        (folder / path.name).write_bytes(content[:8] + mark.encode().ljust(80)[:80] + content[88:])
    return [folder / path.name for path in recordings]


def table_bytes(url):
    with psycopg.connect(url) as connection:
        return int(connection.execute(TABLE_BYTES).fetchone()[0])


def measure(cluster, bundle, recordings, folder):
    pids = {pod.component: cluster.supervisor.pid(pod.name) for pod in cluster.pods}
    pids["redis"] = cluster.supervisor.pid("redis-0")
    pids["postgresql"] = cluster.databases.server.supervisor.pid("postgres")
    database, files = cluster.secrets["rolandic-database"]["url"], ROUNDS * len(recordings)
    with cluster.client() as client:
        client.promote(bundle.stem, client.add_model(bundle, bundle.stem).version)
        client.wait(client.submit(recordings, bundle.stem), progress=False)  # to warm up
        before_idle = cpu_seconds(pids)
        time.sleep(IDLE_SECONDS)
        before, stored, started = cpu_seconds(pids), table_bytes(database), time.monotonic()
        for number in range(ROUNDS):
            copies = distinct_copies(recordings, folder, f"{number}-{bundle.stem}")
            batch = client.wait(client.submit(copies, bundle.stem), progress=False)
            assert [result.status for result in client.results(batch)] == ["succeeded"] * len(copies)
        after, seconds = cpu_seconds(pids), time.monotonic() - started
    yield f"\n{bundle.stem}: {files} files, {(table_bytes(database) - stored) / files:.0f} bytes of SQL each"
    yield f"{'':12}{'ms a file':>12}{'idle cores':>12}{'peak MiB':>12}"
    for name, pid in pids.items():
        idle = (before[name] - before_idle[name]) / IDLE_SECONDS
        each = 1000 * max(0, after[name] - before[name] - idle * seconds) / files
        yield f"{name:12}{each:12.1f}{idle:12.3f}{total(pid, peak_bytes) / 2**20:12.0f}"


def main(recordings, bundles):
    with (
        TemporaryDirectory() as folder,
        rehearsal.postgres() as databases,
        rehearsal.production(databases, Path(folder), ONE_OF_EACH) as cluster,
    ):
        for bundle in bundles:
            sys.stdout.writelines(f"{line}\n" for line in measure(cluster, bundle, recordings, Path(folder)))


if __name__ == "__main__":
    main(sorted(Path(sys.argv[1]).rglob("*.edf")), list(map(Path, sys.argv[2:])))
