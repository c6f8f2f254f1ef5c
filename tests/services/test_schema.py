import subprocess
import sys


def test_schemathesis_finds_no_server_error(stack, admin_key, tmp_path):
    """It runs on the tests' own stack, and may delete what they made, but no model."""
    command = [
        *(sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()"),
        *("run", f"{stack.url}/openapi.json", "--header", f"Authorization: Bearer {admin_key}"),
        *("--checks", "not_a_server_error,response_schema_conformance,content_type_conformance"),
        *("--phases", "examples,coverage,fuzzing", "--max-examples", "15", "--seed", "0"),
        *("--generation-database", "none", "--suppress-health-check", "all", "--request-timeout", "120"),
    ]

    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    assert done.returncode == 0, done.stdout[-6000:] + done.stderr
