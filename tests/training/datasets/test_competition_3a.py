import struct

import numpy as np
import pytest

from rolandic.errors import RolandicError
from rolandic.recordings.channels.montage import pick_channels
from rolandic.recordings.cues.classes import find_cues
from rolandic.recordings.reader import read_recording
from rolandic_training.datasets.competition_3a import convert
from tests.training.datasets.runs import eeg, opened

RATE, CHANNELS, TRIALS = 50, 60, 80
LABELS = [1, 2, 3, 4] * (TRIALS // 4)
TASK = "left_hand,right_hand,feet,tongue"


@pytest.fixture
def source(tmp_path):
    """GDF 1 in the set's layout: the first run's classes are withheld, and the first trial is rejected."""
    starts = 8 * RATE * np.arange(TRIALS) + RATE
    samples = eeg(CHANNELS, 8 * TRIALS + 1, RATE) / 10
    samples[27, starts + 3 * RATE] = 1000
    events = [(starts[0], 1023)]
    for trial, start in enumerate(starts):
        events += [(start, 768), (start + 3 * RATE, 783 if trial < 40 else 768 + LABELS[trial])]
    header = b"GDF 1.25".ljust(184) + struct.pack("<q", 256 * (CHANNELS + 1)) + bytes(44)
    header += struct.pack("<qIII", samples.shape[1], 1, RATE, CHANNELS)
    header += b"".join(f"#{number:3}".ljust(16).encode() for number in range(1, CHANNELS + 1))
    ranges = [struct.pack(code, sign * 2000) for code in ("<d", "<q") for sign in (-1, 1)]
    fields = [
        bytes(80),
        b"uV".ljust(8),
        *ranges,
        bytes(80),
        struct.pack("<I", 1),
        struct.pack("<I", 3),
        bytes(32),
    ]
    header += b"".join(field * CHANNELS for field in fields)
    positions, codes = np.array(events).T
    table = struct.pack("<BHxI", 1, RATE, len(events)) + (positions + 1).astype("<u4").tobytes()
    table += codes.astype("<u2").tobytes()
    (tmp_path / "k3b.gdf").write_bytes(header + samples.T.astype("<i2").tobytes() + table)
    return tmp_path


def converted(source, labels=None):
    if labels:
        (source / "true_label_k3.txt").write_text("".join(f"{label}\r\n" for label in labels))
    convert(source, source / "out", [1])
    return opened(source / "out", TASK)


def test_a_subject_is_cut_into_runs_with_named_channels_and_true_labels(source):
    dataset = converted(source, LABELS)
    assert [list(entry.trials.values()) for entry in dataset.entries] == [[9, 10, 10, 10], [10] * 4]
    assert (dataset.channels[:3], len(dataset.channels)) == (("C3", "Cz", "C4"), CHANNELS)
    for entry in dataset.entries:
        recording = read_recording(dataset.root / entry.file)
        cues = [round(cue.onset * RATE) for cue in find_cues(recording, dataset.classes, {})]
        assert pick_channels(recording, ["C3"]).segments[0][0, cues] == pytest.approx(1000, abs=0.01)


def test_without_the_true_labels_only_the_training_cues_count(source):
    assert [sum(entry.trials.values()) for entry in converted(source).entries] == [40]


@pytest.mark.parametrize("labels", [LABELS[:-1], LABELS[::-1], [5, *LABELS[1:]]], ids=["short", "wrong", "5"])
def test_labels_that_do_not_fit_the_recording_are_refused(source, labels):
    with pytest.raises(RolandicError, match="for each of the 80 cues"):
        converted(source, labels)


def test_missing_files_are_named_with_where_to_get_them(source):
    with pytest.raises(RolandicError, match=r"lacks k6b\.gdf, l1b\.gdf: get the files"):
        convert(source, source / "out")
