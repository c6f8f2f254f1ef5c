"""Limits, clear errors, privacy and memory."""

import gzip
import logging
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from rolandic.recordings.channels.montage import pick_channels
from rolandic.recordings.files import limits
from rolandic.recordings.reader import companions, is_recording, read_recording
from rolandic.recordings.summary import summarise
from tests.core.recordings.writers import MOTOR, PATIENT, Channel, edf, fails, gdf, raw, session

S = session()

BAD = {
    "nothing": (lambda: b"", "empty_file"),
    "text": (lambda: b"Dear colleague,\n" * 50, "unknown_format"),
    "a table of numbers": (lambda: b"0       1.5\n" * 50, "unknown_format"),
    "bare samples": (lambda: b"0" + bytes(999), "unknown_format"),
    "half a fixed header": (lambda: edf(S)[:100], "truncated_file"),
    "half a header": (lambda: edf(S)[:3000], "truncated_file"),
    "a header alone": (lambda: edf(S)[: 27 * 256], "truncated_file"),
    "half a GDF header": (lambda: gdf(S)[:3000], "truncated_file"),
    "annotations alone": (lambda: edf(replace(S, channels=())), "no_signals"),
    "a signal count that is no number": (lambda: edf(S, signals="many"), "bad_header"),
    "a signal count that is too low": (lambda: edf(S, signals=20), "bad_header"),
    "too many signals": (lambda: edf(S, signals=9999), "too_many_channels"),
    "too many triggers": (lambda: edf(S.plus(*[Channel("Trigger", np.zeros(24))] * 65)), "too_many_events"),
    "records of no duration": (lambda: edf(S, seconds=0), "bad_header"),
    "an absurd rate": (lambda: edf(S, seconds="1e-9"), "bad_header"),
    "a shifted header": (lambda: edf(S)[:8] + b" " * 222 + edf(S)[8:], "bad_header"),
    "a damaged gzip": (lambda: gzip.compress(edf(S), 1)[:-8] + bytes(8), "corrupt_file"),
    "a gzip bomb": (lambda: gzip.compress(edf(S)[: 27 * 256] + bytes(2**25 + 1)), "file_too_large"),
}


@pytest.mark.parametrize("case", BAD)
def test_bad_input_gets_its_own_code_and_the_user_s_name(tmp_path, case):
    content, code = BAD[case]
    (tmp_path / "9f86d081").write_bytes(content())
    message = fails(code, read_recording, tmp_path / "9f86d081", name="mine.edf")
    assert message.startswith("mine.edf")
    assert not any(secret in message for secret in ("9f86d081", *PATIENT.split()[2:], "Haag"))


def test_a_path_that_is_no_file_is_a_clear_error(tmp_path):
    for path in (tmp_path / "absent.edf", tmp_path, tmp_path / ("long" * 99)):
        assert str(tmp_path) not in fails("unreadable_file", read_recording, path)
        assert not is_recording(path)
        assert companions(path) == []


def test_a_file_that_shrinks_or_goes_after_opening_is_a_clear_error(tmp_path):
    (path := tmp_path / "run.edf").write_bytes(edf(S))
    recording = read_recording(path)
    path.write_bytes(edf(S)[:20_000])
    fails("unreadable_file", recording.read, [0])
    path.unlink()
    fails("unreadable_file", recording.read, [0])


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "run.edf").open("wb") as file:
        file.write(edf(S))
        file.truncate(limits.MAX_FILE_BYTES + 1)
    assert limits.MAX_FILE_BYTES >= 2 * 2**30
    fails("file_too_large", read_recording, tmp_path / "run.edf")


@pytest.mark.parametrize("write", [edf, gdf])
def test_too_many_events_are_refused(monkeypatch, write):
    monkeypatch.setattr(limits, "MAX_EVENTS", 4)
    fails("too_many_events", read_recording, write(S))


def test_too_many_gaps_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SEGMENTS", 4)
    fails("too_many_gaps", read_recording, edf(S, plus="+D", stamps=list(range(0, 48, 2))))


def peak_bytes(source, channels):
    pick_channels(read_recording(edf(S)), MOTOR)  # imports and tables
    tracemalloc.start()
    try:
        pick_channels(read_recording(source), channels)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_nothing_is_allocated_for_records_that_are_only_promised():
    assert peak_bytes(edf(S, records=99_999_999), MOTOR) < 2**21


@pytest.mark.parametrize("duration", [1, 480])
def test_memory_follows_the_channels_used_and_not_the_file(tmp_path, duration):
    values = np.tile(S.channels[0].values, 20)
    wide = replace(S, channels=tuple(Channel(f"E{number}", values) for number in range(100)), seconds=480)
    (path := tmp_path / "run.edf").write_bytes(edf(wide, duration=duration))
    assert peak_bytes(path, ["E3", "E70"]) < path.stat().st_size / 6
    np.testing.assert_allclose(read_recording(path).read([70])[0], values, atol=0.01)


def test_names_and_birth_dates_in_headers_go_nowhere(tmp_path, caplog, capfd):
    array = raw(S)
    array.info["subject_info"] = {"last_name": "Haagse", "his_id": PATIENT}
    array.save(tmp_path / "run_raw.fif", verbose="error")
    caplog.set_level(logging.DEBUG)
    for content in (edf(S), edf(S, bdf=True), gdf(S), (tmp_path / "run_raw.fif").read_bytes()):
        assert b"Haagse" in content
        recording = read_recording(content[:-9000])
        seen = repr((recording, summarise(recording), pick_channels(recording, MOTOR).warnings))
        seen += caplog.text + "".join(capfd.readouterr())
        assert "Haagse" not in seen
        assert "MAY-1951" not in seen


def test_reading_edf_imports_neither_mne_nor_scipy_nor_torch(tmp_path):
    (tmp_path / "run.edf").write_bytes(edf(S.without("C3")))
    script = f"""
import pathlib, sys
from rolandic.recordings import archive, reader
from rolandic.recordings.channels import montage
montage.pick_channels(reader.read_recording(pathlib.Path(sys.argv[1])), {MOTOR})
print(sorted({{"mne", "scipy", "torch", "pyxdf", "h5py", "pymatreader"}} & set(sys.modules)))
"""
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path / "run.edf"], capture_output=True, check=True
    )
    assert done.stdout.strip() == b"[]"
