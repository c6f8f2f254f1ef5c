import json
import subprocess
from datetime import timedelta

import edfio
import pytest
from prometheus_client.parser import text_string_to_metric_families

from rolandic_services.lab.versions import live_version
from rolandic_services.store.score_totals import Scored, Sums, add_to_days
from rolandic_services.store.tables import now
from tests.services.processes import run, stopped
from tests.services.waiting import PATIENCE, eventually, scored


def metric(http, name, **labels):
    samples = (
        s for family in text_string_to_metric_families(http.get("/metrics").text) for s in family.samples
    )
    return next(
        (s.value for s in samples if s.name == f"rolandic_{name}" and labels.items() <= s.labels.items()), 0
    )


def log_lines(stack, name):
    lines = (stack.supervisor.logs / f"{name}.log").read_text().splitlines(keepends=True)
    return [json.loads(line) for line in lines if line.startswith("{") and line.endswith("\n")]


def test_metrics_show_the_queue_latency_and_failures_by_cause(stack, client, http, recordings, tmp_path):
    (tmp_path / "empty.edf").touch()
    failures = metric(http, "failures_last_hour", cause="empty_file")

    with stopped(stack, "scoring"):
        batch = client.submit([*recordings[:2], tmp_path / "empty.edf"], "hands")
        assert metric(http, "queue_depth", queue="scoring") == 3
        assert metric(http, "queue_age_seconds", queue="scoring") > 0
    client.wait(batch, timeout=PATIENCE)

    assert (
        metric(http, "queue_depth", queue="scoring")
        == metric(http, "queue_age_seconds", queue="scoring")
        == 0
    )
    assert metric(http, "failures_last_hour", cause="empty_file") == failures + 1
    assert metric(http, "file_latency_seconds", quantile="0.95") > 0
    assert metric(http, "request_seconds_count", route="/v1/batches", method="POST", status="202") >= 1


def test_metrics_show_each_models_signal_and_confidence_drift(stack, client, http, recordings):
    scored(client, recordings[:1])
    last_week = Sums(files=1, trials=10, confidence=6, confusion=[[0, 0], [0, 0]])
    with stack.backend.database.write() as session:
        add_to_days(
            session,
            [Scored("", live_version(session, "hands").id, now().date() - timedelta(days=7), last_week)],
        )

    hands = {"model": "hands", "version": "1"}
    assert metric(http, "confidence_drift", **hands) == pytest.approx(
        metric(http, "confidence", **hands) - 0.6
    )
    assert 1 < metric(http, "signal_amplitude_microvolts", **hands) < 200


def test_logs_follow_a_request_into_the_worker_and_hold_no_name_from_a_header(
    stack, client, http, recordings, tmp_path
):
    edf = edfio.read_edf(recordings[0])
    edf.patient = edfio.Patient(name="Wilhelmina_Quist")
    edf.write(tmp_path / "named.edf")
    files = {"files": ("named.edf", (tmp_path / "named.edf").read_bytes())}

    response = http.post(
        "/v1/batches", data={"model": "hands"}, files=files, headers={"X-Request-ID": "trace-7"}
    )

    assert response.headers["X-Request-ID"] == "trace-7"
    ids = {"request_id": "trace-7", "batch_id": response.json()["id"]}
    for name in ("api", "scoring"):
        eventually(lambda name=name: any(ids.items() <= line.items() for line in log_lines(stack, name)))
    written = [*stack.supervisor.logs.iterdir(), *stack.backend.settings.home.glob("rolandic.db*")]
    # By another process: closing a file would drop this one's locks on the database.
    assert subprocess.run(["grep", "-l", "Wilhelmina", *written], check=False).returncode == 1


def test_the_doctor_finds_a_sound_stack_sound_and_an_empty_home_wanting(stack, tmp_path):
    sound = run("doctor", "--json", home=stack.backend.settings.home)
    empty = run("doctor", home=tmp_path)

    assert (sound.returncode, set(json.loads(sound.stdout)["faults"].values())) == (0, {None})
    assert empty.returncode == 1
    assert "rolandic migrate" in empty.stdout
    assert "rolandic up" in empty.stdout
