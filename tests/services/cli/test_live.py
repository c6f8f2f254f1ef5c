"""`rolandic live` and `rolandic replay` over real LSL.

LSL finds streams by broadcast, so whatever loads it runs in a network namespace of the test's own, with only loopback.
"""

import json
import shutil
import signal
import subprocess
import sys
import threading
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import rolandic
from rolandic.recordings.reader import read_recording

ROLANDIC = Path(sys.executable).with_name("rolandic")
PEER = (sys.executable, Path(__file__).with_name("lsl_peer.py"))
DECODER = "builtin:left-right"
PATIENCE = 240  # seconds


@pytest.fixture
def start():
    """Starts a command in the namespace."""
    if not find_spec("pylsl") or not all(map(shutil.which, ("unshare", "nsenter", "ip"))):
        pytest.skip("needs the extra `live`, and unshare, nsenter and ip for a network namespace")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    started = []
    for unshared, entered in ((["-n"], []), (["-rn"], ["-U", "--preserve-credentials"])):
        holder = subprocess.Popen(
            ["unshare", *unshared, "sh", "-c", "ip link set lo up && echo && cat"], **pipes
        )
        if holder.stdout.readline():
            enter = ["nsenter", "-t", str(holder.pid), "-n", *entered]
            break
        refusal = holder.communicate()[1]
    else:
        pytest.skip(f"cannot make a network namespace: {refusal.strip()}")

    def run(*command):
        started.append(subprocess.Popen([*enter, *map(str, command)], **pipes))
        return started[-1]

    # A line that never comes must fail the test, and not hang it.
    watchdog = threading.Timer(PATIENCE, lambda: [process.kill() for process in started])
    watchdog.start()
    yield run
    watchdog.cancel()
    for process in (*started, holder):
        with process:
            process.kill()


def until(pipe, text):
    """Reads up to the line that holds `text`."""
    lines = []
    while text not in (line := pipe.readline()):
        assert line, f"It ended without {text!r}: {''.join(lines)}"
        lines.append(line)
    return line


def tell(peer, order):
    print(order, file=peer.stdin, flush=True)
    return json.loads(peer.stdout.readline())


def test_a_replayed_recording_gives_the_labels_of_predict_causal(start, shared, tmp_path):
    path, record = shared / "eegmmidb/S007/S007R04.edf", tmp_path / "session.xdf"
    live = start(
        ROLANDIC,
        "live",
        DECODER,
        "--json",
        "--step",
        2,
        "--record",
        record,
        "--wait",
        PATIENCE,
        "--seconds",
        125,
    )
    replay = start(ROLANDIC, "replay", path, "--speed", 20)
    out, notes = live.communicate(timeout=PATIENCE)
    assert (live.returncode, replay.wait(PATIENCE)) == (0, 0), notes
    lines = [json.loads(line) for line in out.splitlines()]
    for file in (path, record):
        result = rolandic.load(DECODER).predict(file, rolandic.ScoringOptions(causal=True))
        assert [(line["label"], line["truth"]) for line in lines] == [
            (t.label, t.truth) for t in result.trials
        ]
        probabilities = [trial.probabilities["left_hand"] for trial in result.trials]
        np.testing.assert_allclose(
            [line["probabilities"]["left_hand"] for line in lines], probabilities, atol=1e-4
        )
    assert len(lines) == 15
    assert f"{sum(line['label'] == line['truth'] for line in lines)} of 15 right" in notes


def test_it_publishes_continuously_outlives_its_amplifier_and_keeps_its_recording_when_killed(
    start, tmp_path
):
    record, peer = tmp_path / "session.xdf", start(*PEER)
    tell(peer, "switch_on")
    live = start(
        ROLANDIC, "live", DECODER, "--json", "--cap", "C3,Cz,C4", "--record", record, "--wait", PATIENCE
    )
    until(live.stderr, "Reading 3 channels at 250 Hz from Amplifier")
    assert tell(peer, "listen") == ["left_hand", "right_hand"]
    tell(peer, "send 5")
    first = json.loads(live.stdout.readline())
    assert (first["kind"], first["onset"], first["warming_up"]) == ("window", 0, True)
    assert tell(peer, "hear") == pytest.approx(list(first["probabilities"].values()))

    until(live.stdout, '"onset": 1.5,')
    tell(peer, "switch_off")
    until(live.stderr, "has gone silent")
    tell(peer, "switch_on")
    tell(peer, "send 5")
    until(live.stderr, "is back")
    until(live.stderr, "No signal for")
    time.sleep(1)
    live.kill()
    live.wait()
    assert [segment.seconds for segment in read_recording(record).segments] == pytest.approx([5, 5])


def test_ctrl_c_ends_a_session_whose_markers_began_late(start, tmp_path):
    record, peer = tmp_path / "session.xdf", start(*PEER)
    tell(peer, "switch_on")
    live = start(
        ROLANDIC,
        "live",
        DECODER,
        "--cap",
        "C3,Cz,C4",
        "--event",
        "2=left",
        "--record",
        record,
        "--wait",
        PATIENCE,
    )
    until(live.stderr, "Reading 3 channels")
    tell(peer, "send 3")
    tell(peer, "mark 2.000000000000000")
    tell(peer, "send 5")
    assert until(live.stdout, "3.0 s").split()[2] in ("left_hand", "right_hand")
    live.send_signal(signal.SIGINT)
    notes = live.communicate(timeout=PATIENCE)[1]
    assert live.returncode == 0
    assert "of 1 right" in notes
    assert [(event.onset, event.text) for event in read_recording(record).events] == [
        (3, "2"),
        (3, "left_hand"),
    ]


def test_the_streams_that_are_visible_are_listed(start):
    assert "No LSL stream is visible" in start(ROLANDIC, "live").communicate(timeout=PATIENCE)[1]
    tell(start(*PEER), "switch_on")
    (stream,) = json.loads(start(ROLANDIC, "live", "--json").communicate(timeout=PATIENCE)[0])
    assert [stream[key] for key in ("name", "type", "channels", "rate")] == ["Amplifier", "EEG", 3, 250]
