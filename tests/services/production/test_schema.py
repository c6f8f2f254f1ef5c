import json
import subprocess
import sys

import httpx
import pytest

from tests.services.production.size import LONG
from tests.services.waiting import eventually, scored


@pytest.fixture
def training_worker(cluster):
    """Without one, `/readyz?needs=training` rightly answers 503."""
    cluster.start("training-fuzzed", "worker", "--queue", "training")
    eventually(lambda: httpx.get(f"{cluster.apis[0]}/readyz?needs=training", timeout=60).is_success)
    yield
    cluster.supervisor.stop("training-fuzzed")


def test_schemathesis_finds_no_server_error(cluster, training_worker, client, bundle, recordings, tmp_path):
    """On PostgreSQL, which is stricter than SQLite about text and numbers."""
    # A model of its own, since the requests may change its versions.
    client.promote("fuzzed", client.add_model(bundle, "fuzzed").version)
    batch, _ = scored(client, recordings[:2], model="fuzzed", subject="fuzzed")
    # Half of the requests name things that exist, so that they get past the 404.
    real = {"name": "fuzzed", "batch_id": batch.id, "subject": "fuzzed", "version": 1}
    dictionaries = "".join(
        f"[dictionaries.{name}]\nvalues = {json.dumps([value])}\n" for name, value in real.items()
    )
    uses = "".join(f'"path.{name}" = {{ dictionary = "{name}", probability = 0.5 }}\n' for name in real)
    (tmp_path / "schemathesis.toml").write_text(f"{dictionaries}[parameters]\n{uses}")
    command = [
        *(sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()"),
        *("run", f"{cluster.apis[0]}/openapi.json", "--header", f"Authorization: Bearer {cluster.key}"),
        *("--checks", "not_a_server_error,response_schema_conformance,content_type_conformance"),
        *("--phases", "examples,coverage,fuzzing", "--max-examples", "100" if LONG else "10", "--seed", "0"),
        # It learns names from answers, and would take away the model that other tests score with.
        *("--exclude-operation-id", "retire_model"),
        *("--generation-database", "none", "--suppress-health-check", "all", "--request-timeout", "120"),
    ]

    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    assert done.returncode == 0, done.stdout + done.stderr
