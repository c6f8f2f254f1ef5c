from contextlib import nullcontext
from functools import partial

import edfio
import mne
import numpy as np
import pytest

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic_services.lab import previews, samples
from rolandic_services.lab.previews import look_into, read_stretch
from rolandic_services.lab.samples import Sample, entry_samples
from rolandic_services.lab.submission import Entry
from rolandic_services.store.objects import Upload

RATE = 200
LABELS = ["Fp1", "Fp2", "O1", "FC3", "FC4", "C3", "C1", "C2", "C4", "CP3", "CP4", "EEG", "EEG"]


def sample_of(path):
    return Sample(path.name, path.stat().st_size, partial(nullcontext, path))


@pytest.fixture(scope="module")
def burst(tmp_path_factory):
    """A minute of drift and mains hum, with 10 Hz at 20 µV in C3 for the two seconds after its cue."""
    time = np.arange(60 * RATE) / RATE
    rows = np.tile(500 + 3 * time + 30 * np.sin(2 * np.pi * 50 * time), (len(LABELS), 1))
    rows[LABELS.index("C3")] += 20 * np.sin(2 * np.pi * 10 * time) * ((time >= 31) & (time < 33))
    signals = [
        edfio.EdfSignal(row, RATE, label=label, physical_dimension="uV")
        for row, label in zip(rows, LABELS, strict=True)
    ]
    events = [edfio.EdfAnnotation(*one) for one in [(31, 2, "go"), (40, 2, "go"), (55, 2, "left")]]
    path = tmp_path_factory.mktemp("previews") / "burst.edf"
    edfio.Edf(signals, annotations=events).write(path)
    return path


def test_a_stretch_starts_before_the_first_event_and_keeps_signal_and_cue_together(burst):
    stretch = read_stretch(sample_of(burst), ReadOptions(), None)

    assert (stretch.start, stretch.seconds, [event.onset for event in stretch.events]) == (29, 20, [31, 40])
    assert stretch.channels == LABELS[3:11]
    time = np.linspace(29, 49, stretch.microvolts.shape[1], endpoint=False)
    expected = 20 * np.sin(2 * np.pi * 10 * time) * ((time >= 31) & (time < 33))
    assert np.abs(stretch.microvolts[2] - expected)[(time > 30) & (time < 48)].mean() < 1


@pytest.mark.parametrize(("asked", "start", "ends"), [(-5, 0, (False, True)), (1e9, 40, (True, False))])
def test_a_stretch_stays_within_the_recording(burst, asked, start, ends):
    stretch = read_stretch(sample_of(burst), ReadOptions(), asked)

    assert (stretch.start, (stretch.earlier is not None, stretch.later is not None)) == (start, ends)


def test_the_lists_hold_what_readable_files_have_and_what_is_known_unasked(burst, tmp_path):
    (tmp_path / "junk.edf").write_text("junk")
    found = [sample_of(path) for path in (burst, tmp_path / "junk.edf", burst)]

    contents = look_into(found, ReadOptions(event_map={"left": "feet"}), ["left_hand", "right_hand"])

    assert (contents.files, contents.events, contents.cues) == (
        2,
        {"go": 4, "left": 2},
        {"left": "left_hand"},
    )
    assert list(contents.channels) == [*LABELS[:11], "#12", "#13"]
    assert [fault.startswith("junk.edf") for fault in contents.faults] == [True]


def test_a_preview_reads_few_files_and_few_bytes(tmp_path):
    def chosen(sizes):
        entries = [Entry(str(n), Upload(str(n), tmp_path, "", size)) for n, size in enumerate(sizes)]
        return [int(sample.name) for sample in entry_samples(entries)]

    assert chosen([1] * 101) == [0, 20, 40, 60, 80, 100]
    assert chosen([samples.MOST_BYTES + 1, *[samples.MOST_BYTES // 2] * 3]) == [1, 2]


def test_a_file_that_is_too_large_is_not_decoded(burst, tmp_path, monkeypatch):
    info = mne.create_info(["C3", "C4"], RATE, "eeg")
    mne.io.RawArray(np.ones((2, RATE)), info, verbose="error").save(tmp_path / "a_raw.fif", verbose="error")
    monkeypatch.setattr(previews, "WHOLE_FILE_BYTES", 100)
    monkeypatch.setattr(previews, "MOST_VALUES", 2 * 60 * RATE)

    assert read_stretch(sample_of(burst), ReadOptions(), 0).channels == ["C3", "C4"]
    with pytest.raises(RolandicError, match="too large to preview"):
        read_stretch(sample_of(tmp_path / "a_raw.fif"), ReadOptions(), 0)
