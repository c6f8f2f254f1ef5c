"""The container run: `python -m tests.containers [--pull] [PYTEST'S OPTIONS]`, as root. See docs/deploy.md."""

import argparse
import os
import shutil
import sys
from pathlib import Path

from tests.containers import engine, images
from tests.helm.chart import ROOT

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--pull", action="store_true", help="use the real base, PostgreSQL and Valkey images")
given, for_pytest = parser.parse_known_args()

tools = ["podman", "runc", "catatonit", "unshare", "ip", *([] if given.pull else ["mmdebstrap"])]
if missing := [tool for tool in tools if not shutil.which(tool)]:
    sys.exit(f"Install {', '.join(missing)} first.")
if os.geteuid() or not os.environ.get("ROLANDIC_TEST_DATA"):
    sys.exit("Run this as root, with ROLANDIC_TEST_DATA set. See docs/deploy.md.")

engine.configure()
images.provide_servers(pull=given.pull)
images.build_released(pull=given.pull)
images.build(ROOT, images.CURRENT, pull=given.pull)

# The containers' bridge lives and ends in a network namespace that has no way out.
isolated = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
pytest = [sys.executable, "-m", "pytest", "-v", str(Path(__file__).with_name("run.py")), *for_pytest]
os.execvp("unshare", [*isolated, *pytest])
