"""As process 1, and as a user with no name. tests/containers tries both in real containers."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or subprocess.run(["unshare", "--pid", "--fork", "true"], check=False).returncode,
    reason="needs root's right to make a namespace",
)
SETTLED = "import os; from rolandic_services.containers import settle_in\n"
ORPHANING = """
import subprocess, time
settle_in()
orphan = int(subprocess.check_output("sleep 0.2 > /dev/null & echo $!", shell=True))
try:
    while os.kill(orphan, 0) is None:
        time.sleep(0.02)
except ProcessLookupError:
    print("reaped", flush=True)
    time.sleep(600)
"""


def as_process_1(code):
    command = [
        "timeout",
        "-s",
        "KILL",
        "120",
        "unshare",
        "--pid",
        "--kill-child",
        sys.executable,
        "-c",
        SETTLED + code,
    ]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def test_process_1_reaps_orphans_and_passes_sigterm_on():
    with as_process_1(ORPHANING) as outside:
        assert outside.stdout.readline() == "reaped\n"
        psutil.Process(outside.pid).children()[0].children()[0].terminate()

    assert outside.returncode == 128 + signal.SIGTERM


def test_process_1_ends_with_its_commands_status():
    with as_process_1("settle_in(); os._exit(3)") as outside:
        assert outside.wait() == 3


def test_a_user_with_no_passwd_entry_gets_a_name():
    env = {
        key: value for key, value in os.environ.items() if key not in {"USER", "LOGNAME", "LNAME", "USERNAME"}
    }
    code = SETTLED + "import getpass, pwd; os.setuid(1000680000); settle_in(); print(getpass.getuser())"

    assert subprocess.check_output([sys.executable, "-c", code], env=env, text=True) == "rolandic\n"
