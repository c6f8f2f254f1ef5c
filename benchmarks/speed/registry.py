"""Every page, every list and /metrics on PostgreSQL, with 10,000 subjects against 100.

The rows are made up, and written straight to SQL. Each subject has an own version, its calibration job, a scored
file in one batch of them all, and scores on each of the last 30 days. A real API process answers over HTTP.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

import httpx
import numpy as np
from sqlalchemy import insert, text
from sqlalchemy.orm import Session

import rolandic
from benchmarks.speed.bench import Bench, Row, milliseconds, seconds
from rolandic.bundle import locate
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.versions import find_model, live_version, manifest_of
from rolandic_services.local.stack import serve
from rolandic_services.local.supervisor import Supervisor
from rolandic_services.processes import free_port
from rolandic_services.settings import Settings
from rolandic_services.store import keys, tables
from rolandic_services.store.score_totals import Sums
from tests.services import servers
from tests.services.console.visitor import sign_in
from tests.services.stored import Lab
from tests.services.waiting import eventually

SIZES = 100, 10_000
DAYS, SMALL_BATCHES, REPEATS = 30, 200, 15
BUNDLE = "builtin:left-right"
_CALIBRATED = {
    "evaluations": [],
    "causal": None,
    "caps": [],
}  # the shared model's scores do not describe these
BATCH, SUBJECT, JOB = "batch-all", "sub-00050", "job-00050"
PATHS = (
    "/metrics",
    *("/", f"/batches/{BATCH}", f"/batches/{BATCH}/files/50", "/subjects", f"/subjects/{SUBJECT}"),
    *("/models", "/models/hands", "/models/hands/versions/1", "/models/hands/versions/50"),
    *("/models/hands?own=true", "/subjects?prefix=sub-099", "/trainings", "/trainings?kind=calibration"),
    f"/trainings/{JOB}",
    *("/v1/batches", f"/v1/batches/{BATCH}/summary", f"/v1/batches/{BATCH}/results?limit=100"),
    *("/v1/subjects", "/v1/subjects?model=hands", "/v1/subjects?prefix=sub-099"),
    *(f"/v1/subjects/{SUBJECT}/recordings", "/v1/models", "/v1/models/hands/versions"),
    *("/v1/models/hands/versions?own=false", "/v1/trainings", "/v1/trainings?kind=training"),
    *("/v1/datasets", "/v1/events", "/v1/events?target=hands"),
)


def rows(bench: Bench) -> Iterator[Row]:
    result = rolandic.load(BUNDLE).predict(bench.files[0]).model_copy(update={"held_out": True})
    times = []
    with servers.postgres() as server:
        for size in SIZES:
            with _serving(bench.scratch / f"registry-{size}", server.new_database(), size, result) as http:
                times.append({path: _median_seconds(http, path) for path in PATHS})
    small, large = times
    for path in sorted(PATHS, key=large.get, reverse=True):
        against = f"{SIZES[0]}: {milliseconds(small[path])}", f"{large[path] / small[path]:.1f} times as long"
        yield f"`{path}`, {SIZES[1]:,} subjects", milliseconds(large[path]), *against


def _median_seconds(http: httpx.Client, path: str) -> float:
    return float(np.median([seconds(lambda: http.get(path).raise_for_status()) for _ in range(REPEATS)]))


@contextmanager
def _serving(home: Path, database_url: str, size: int, result: rolandic.Result) -> Iterator[httpx.Client]:
    """Nothing listens on port 0: reading needs neither Redis nor TorchServe."""
    unused = {"broker_url": "redis://127.0.0.1:0", "torchserve_urls": "http://127.0.0.1:0"}
    settings = Settings(home=home, database_url=database_url, storage_url=None, **unused)
    lab, port, supervisor = Lab(Backend(settings), locate(BUNDLE)), free_port(), Supervisor(home / "logs")
    with lab.backend.database.write(idle_seconds=600) as session:
        _fill(session, lab.key, size, result)
    with lab.backend.database.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.execute(text("VACUUM ANALYZE"))  # as autovacuum would have, over the month
    secret = lab.write(keys.create_key, "admin")
    supervisor.start("api", serve(settings, "api", listen=f"127.0.0.1:{port}"))
    try:
        eventually(lambda: servers.listens(port))
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False) as http:
            sign_in(http, secret)
            http.headers["Authorization"] = f"Bearer {secret}"
            yield http
    finally:
        supervisor.close()


def _fill(session: Session, key: keys.Key, size: int, result: rolandic.Result) -> None:
    live, now = live_version(session, "hands"), tables.now()
    subjects = [f"sub-{number:05}" for number in range(size)]
    own = _add_versions(session, key, live, subjects)
    sums = Sums.of(result, live.classes)
    batch = {"key_id": key.id, "fingerprint": "", "version_id": live.id, "own_models": True, "options": "{}"}
    names = [BATCH, *(f"batch-{number:03}" for number in range(SMALL_BATCHES))]
    counts = [{"id": name, "succeeded": size * (name == BATCH), "ended_at": now} for name in names]
    session.execute(insert(tables.BatchRow), [batch | more for more in counts])
    file = {"batch_id": BATCH, "status": "succeeded", "ended_at": now, "sums": sums.text()}
    files = []
    for position, subject in enumerate(subjects, 1):
        model = live.model.model_copy(update={"version": position + 1})
        line = result.model_copy(update={"subject": subject, "model": model}).model_dump_json()
        about = {"position": position, "name": f"{subject}.edf", "subject": subject, "result": line}
        files.append(file | about | {"version_id": own[subject]})
    session.execute(insert(tables.FileRow), files)
    for age in range(DAYS):
        day = {"day": (now - timedelta(days=age)).date()}
        scorer = own if age < DAYS // 2 else {}  # they were all calibrated halfway through the month
        scored = [{"subject": name, "version_id": scorer.get(name, live.id)} for name in subjects]
        session.execute(insert(tables.SubjectDayRow), [day | one | {"sums": file["sums"]} for one in scored])
        totals = {
            name: size * getattr(sums, name) for name in ("files", "trials", "confidence", "amplitude_uv")
        }
        session.add(tables.VersionDayRow(**day, version_id=live.id, repaired=0, **totals))


def _add_versions(
    session: Session, key: keys.Key, live: tables.VersionRow, subjects: list[str]
) -> dict[str, int]:
    """Gives each subject's version id. The cards are those that a calibration leaves."""
    manifest, versions, jobs = manifest_of(live), [], []
    common = {"name": "hands", "blob_id": live.blob_id, "classes": live.classes, "simulated": False}
    for number, subject in enumerate(subjects, 2):
        card = manifest.card.model_copy(update={"calibrated_for": subject, **_CALIBRATED})
        stored = manifest.model_copy(update={"card": card}).model_dump_json()
        job = subject.replace("sub", "job")
        versions.append(
            common | {"number": number, "subject": subject, "manifest": stored, "training_id": job}
        )
        jobs.append(
            {"id": job, "model": "hands", "subject": subject, "base_version": 1, "status": "succeeded"}
        )
    find_model(session, "hands").latest += len(subjects)
    session.execute(insert(tables.TrainingRow), [job | {"ended_at": tables.now()} for job in jobs])
    event = {"key_id": key.id, "key_name": key.name, "action": "training.start", "detail": {"model": "hands"}}
    session.execute(insert(tables.EventRow), [event | {"target": job["id"]} for job in jobs])
    added = insert(tables.VersionRow).returning(tables.VersionRow.subject, tables.VersionRow.id)
    return {subject: version_id for subject, version_id in session.execute(added, versions)}  # noqa: C416
