"""OpenBCI's GUI, BrainFlow and BCI2000, and the files that are not read."""

import pickle

import mne
import numpy as np
import pytest

from rolandic.options import ReadOptions
from rolandic.recordings.cues.classes import find_cues
from rolandic.recordings.reader import read_recording
from rolandic.recordings.summary import summarise
from tests.core.recordings.lab_writers import bci2000, brainflow, cyton_rows, openbci
from tests.core.recordings.writers import CLASSES, MOTOR, assert_same, fails, raw, session

S = session()
CODE_MAP = {"1": "left_hand", "2": "right_hand"}
LINE = S.pulses({"left_hand": 1, "right_hand": 2})
ROWS = cyton_rows(S, MOTOR[:8], LINE * (np.diff(LINE, prepend=0) > 0))
CAP = ReadOptions(cap=",".join(MOTOR[:8]))

TEXTS = {
    "OpenBCI": lambda rows: openbci(rows, 160),
    "OpenBCI with decimal commas": lambda rows: openbci(rows, 160).replace(b".", b","),
    "OpenBCI in UTF-16": lambda rows: openbci(rows, 160).decode().replace("\n", "\r\n").encode("utf-16"),
    "OpenBCI, old": lambda rows: openbci(rows, 160, version=2),
    "BrainFlow": brainflow,
    "BrainFlow with commas": lambda rows: brainflow(rows, ","),
}


@pytest.mark.parametrize("form", TEXTS)
def test_each_text_form_gives_the_samples_and_the_markers(form):
    recording = read_recording(TEXTS[form](ROWS), CAP)
    assert (recording.format in form, recording.warnings, recording.signals[0].rate) == (True, (), 160)
    assert [signal.name for signal in recording.signals if signal.kind == "eeg"] == MOTOR[:8]
    np.testing.assert_allclose(recording.read(range(8)), S.values(MOTOR[:8]), atol=1e-3)
    if "old" not in form:
        found = find_cues(recording, CLASSES, CODE_MAP)
        assert [(cue.onset, cue.label) for cue in found] == [(onset, text) for onset, _, text in S.events]


@pytest.mark.parametrize("form", ["OpenBCI", "OpenBCI, old", "BrainFlow"])
@pytest.mark.parametrize("lost", [40, 256, 700])
def test_lost_packets_split_the_recording_even_if_the_counter_comes_round(form, lost):
    recording = read_recording(TEXTS[form](np.delete(ROWS, np.s_[1280 : 1280 + lost], axis=0)))
    assert [s.start for s in recording.segments] == pytest.approx([0, 8 + lost / 160], abs=0.002)
    assert recording.segments[0].seconds == 8


def test_a_few_lost_samples_are_counted_and_split_nothing():
    recording = read_recording(openbci(np.delete(ROWS, [500, 900, 901], axis=0), 160))
    assert (len(recording.segments), "3 samples were lost" in recording.warnings[0]) == (1, True)


def test_a_cut_off_line_is_left_out_and_a_broken_one_is_named():
    content = openbci(ROWS[:50], 160)
    recording = read_recording(content[:-60])
    assert (recording.seconds, "cut off" in recording.warnings[0]) == (49 / 160, True)
    assert "line 14" in fails("corrupt_file", read_recording, content.replace(b"\n9.000,", b"\nnine,"))


def test_the_gui_s_three_real_forms_hold_the_same_signal(shared):
    for version in ("old", "v5", "v6"):
        path = shared / f"lab-files/openbci-gui-{version}.txt"
        recording = read_recording(path)
        rows = [line.split(",")[1:9] for line in path.read_text().splitlines() if ":" in line]
        assert (recording.signals[0].rate, len(recording.segments), recording.warnings) == (250, 1, ())
        assert sum(signal.kind == "eeg" for signal in recording.signals) == 8
        np.testing.assert_array_equal(recording.read(range(8)), np.array(rows, np.float32).T)


def test_the_real_xdf_examples_are_read_or_refused_for_what_they_lack(shared):
    assert read_recording(shared / "lab-files/minimal.xdf").events[1].text == "Hello"
    reset = read_recording(shared / "lab-files/clock_resets.xdf")
    assert (len(reset.segments), len(reset.events)) == (2, 175)
    assert "no EEG samples" in fails("no_signals", read_recording, shared / "lab-files/empty_streams.xdf")


CLOCK = 65_000 + np.arange(3840) // 8 * 50  # ms, for blocks of eight samples
STATES = {
    "Running": (1, 1),
    "SourceTime": (16, CLOCK % 2**16),
    "TargetCode": (5, LINE),
    "ResultCode": (5, np.roll((3 - LINE) % 3, 400)),
    "StimulusType": (1, np.roll(LINE > 0, 200)),
}


@pytest.mark.parametrize(
    "form", [{}, {"encoding": "int32", "gain": "0.02"}, {"encoding": "float32", "gain": "0.00002mV"}]
)
def test_bci2000_gives_microvolts_and_the_targets_but_never_the_results(form):
    recording = read_recording(bci2000(S, STATES, **form))
    assert assert_same(recording, CODE_MAP) == []
    assert "Haagse" not in repr(summarise(recording))


def test_bci2000_s_samples_and_stimuli_equal_mne_s(tmp_path):
    (path := tmp_path / "run.dat").write_bytes(
        bci2000(S, {"Running": (3, 1), "StimulusCode": (9, LINE * 200)})
    )
    reference, recording = mne.io.read_raw_bci2k(path, preload=True, verbose="error"), read_recording(path)
    np.testing.assert_allclose(recording.read(range(25)), (reference.get_data()[:25] - 100) * 0.02, atol=1e-4)
    np.testing.assert_array_equal(recording.read([25]), reference.get_data()[25:])


def test_bci2000_splits_where_it_was_suspended_or_lost_blocks():
    samples = np.arange(3840)
    suspended = STATES | {"Running": (1, (samples < 1280) | (samples >= 1440))}
    assert [(s.start, s.seconds) for s in read_recording(bci2000(S, suspended)).segments] == [(0, 8), (9, 15)]
    jumped = STATES | {"SourceTime": (16, (CLOCK + 2000 * (samples >= 1280)) % 2**16)}
    assert [s.seconds for s in read_recording(bci2000(S, jumped)).segments] == [8, 16]


@pytest.mark.parametrize(
    ("content", "name", "code", "words"),
    [
        (b"Version 3.0\0" + bytes(900), "a.cnt", "unsupported_format", "read_raw_cnt"),
        (b"RIFF\1\2\3\4CNT LIST" + bytes(900), "a.cnt", "unsupported_format", "ANT Neuro"),
        (b"EEG-1100A V01.00" + bytes(900), "a.eeg", "unsupported_format", "Nihon Kohden"),
        (b"\x89HDF\r\n\x1a\n" + bytes(900), "a.hdf5", "unsupported_format", "HDF5"),
        (b"MATLAB 5.0".ljust(124) + b"\1\0MI" + bytes(99), "a.set", "unsupported_format", "big-endian"),
        (pickle.dumps([1]), "a.pkl", "unknown_format", "pickle"),
        (b"Brain Vision Data Exchange Marker File, Version 1.0\n", "a.vmrk", "unknown_format", ".vhdr"),
        (np.ones(999, "<f4").tobytes(), "a.fdt", "unknown_format", ".set"),
        (b"onset\tduration\ttrial_type\n1\t1\tleft\n", "a_events.tsv", "unknown_format", "table of events"),
        (b"version https://git-lfs.github.com/spec/v1\n", "a.edf", "unknown_format", "git lfs pull"),
    ],
)
def test_a_file_that_is_not_read_is_named_and_never_called_damaged(content, name, code, words):
    message = fails(code, read_recording, content, name=name)
    assert words in message
    assert "damaged" not in message


def test_a_fif_of_something_else_is_named(tmp_path):
    mne.EvokedArray(S.values()[:, :99], raw(S).info).save(tmp_path / "a-ave.fif", verbose="error")
    mne.write_events(tmp_path / "a-eve.fif", np.array([[1, 0, 1]]))
    assert "averages" in fails("unsupported_format", read_recording, tmp_path / "a-ave.fif")
    assert "only events" in fails("unsupported_format", read_recording, tmp_path / "a-eve.fif")
