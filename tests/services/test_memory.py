import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps allocations")

# Two scoring processes in 1,000 MiB: each has about 400 to itself, and one alone about 800.
SCORER = """
import sys, time
from rolandic.errors import RolandicError
from rolandic_services.memory import within_memory
from rolandic_services.settings import Settings

def score():
    try:
        held = bytes(int(sys.argv[2]) << 20)
    except MemoryError:
        raise RolandicError("file_too_large", "as a reader says") from None
    print("began", flush=True)
    sys.stdin.read()
    return time.time()

try:
    print(within_memory(Settings(home=sys.argv[1], memory_bytes=1000 << 20, scoring_processes=2), "a.edf", score))
except RolandicError as error:
    print(error.code, error.message)
bytes(3000 << 20)
"""


def scorer(home, megabytes, **options):
    command = [sys.executable, "-c", SCORER, home, str(megabytes)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, **{"stdin": subprocess.DEVNULL, **options}
    )


def test_a_file_that_cannot_fit_fails_with_the_limit_and_the_process_lives_on(tmp_path):
    with scorer(tmp_path, 900) as process:
        assert process.stdout.read().startswith("out_of_memory a.edf does not fit in its worker's 1,000 MiB")
    assert process.returncode == 0


def test_small_files_go_side_by_side_and_a_large_one_waits_to_be_alone(tmp_path):
    with scorer(tmp_path, 100, stdin=subprocess.PIPE) as small:
        assert small.stdout.readline() == "began\n"
        with scorer(tmp_path, 100) as beside:
            assert beside.stdout.readline() == "began\n"
            beside.communicate()
        with scorer(tmp_path, 600) as large:
            with pytest.raises(subprocess.TimeoutExpired):
                large.wait(3)
            small.stdin.close()
            assert float(small.stdout.read()) < float(large.stdout.read().split()[1])
