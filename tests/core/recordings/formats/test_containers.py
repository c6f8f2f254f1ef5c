"""FIF, BrainVision and EEGLAB."""

import gzip
import re
import struct

import numpy as np
import pytest
from scipy.io import savemat

from rolandic.recordings.reader import companions, is_recording, read_recording
from rolandic.recordings.recording import Segment
from tests.core.recordings.writers import (
    CODES,
    Channel,
    assert_same,
    brainvision,
    eeglab,
    fails,
    fif,
    raw,
    session,
)

S = session()
TRIGGERED = S.plus(Channel("STI 014", S.pulses(CODES)))
STIMULI = np.array([(round(onset * 160), CODES[text] - 768) for onset, _, text in S.events])

FORMS = {
    "FIF": lambda folder: fif(S, folder),
    "FIF that starts late": lambda folder: fif(S, folder, first_sample=800),
    "gzipped FIF": lambda folder: fif(S, folder, "run_raw.fif.gz"),
    "FIF with a trigger": lambda folder: fif(
        TRIGGERED.with_events([]), folder, types=["eeg"] * 25 + ["stim"]
    ),
    "BrainVision": lambda folder: brainvision(S, folder),
    "BrainVision in 16 bits": lambda folder: brainvision(S, folder, fmt="binary_int16"),
    "BrainVision in mV": lambda folder: brainvision(S, folder, unit="mV"),
    "EEGLAB": lambda folder: eeglab(S, folder),
    "EEGLAB, compressed": lambda folder: eeglab(S, folder, nested=True, compressed=True),
    "EEGLAB with a .fdt": lambda folder: eeglab(S, folder, fdt="run.fdt"),
    "EEGLAB, renamed": lambda folder: eeglab(S, folder, fdt="old name.fdt", nested=True),
}


def edit(path, pattern, replacement):
    path.write_text(re.sub(pattern, lambda _: replacement, path.read_text("utf-8")), "utf-8")


def cut(path, count):
    path.write_bytes(path.read_bytes()[:-count])


def split_fif(folder):
    raw(S).save(folder / "run_raw.fif", split_size=2**20 + 150_000, verbose="error")
    return folder / "run_raw.fif"


@pytest.mark.filterwarnings("ignore:Encountered unsupported voltage units")
@pytest.mark.parametrize("form", FORMS)
def test_each_container_reads_the_same_and_knows_its_files(tmp_path, form):
    path = FORMS[form](tmp_path)
    recording = read_recording(path)
    assert recording.format in form
    assert assert_same(recording) == []
    assert [file for file in tmp_path.iterdir() if is_recording(file)] == [path]
    assert {path, *companions(path)} == set(tmp_path.iterdir())


@pytest.mark.parametrize("form", ["FIF", "gzipped FIF", "EEGLAB"])
def test_a_single_file_reads_from_memory(tmp_path, form):
    assert_same(read_recording(FORMS[form](tmp_path).read_bytes()))


def test_a_split_fif_is_one_recording(tmp_path):
    path = split_fif(tmp_path)
    assert_same(read_recording(path))
    assert [file for file in tmp_path.iterdir() if is_recording(file)] == [path]
    assert [part.name for part in companions(path)] == ["run_raw-1.fif", "run_raw-2.fif"]


@pytest.mark.parametrize("keys", [("S  1", "S  2"), ("Stimulus/S  1", "Stimulus/S  2"), ("s1", "2")])
def test_brainvision_stimuli_answer_to_each_of_their_names(tmp_path, keys):
    recording = read_recording(brainvision(S, tmp_path, events=STIMULI))
    assert_same(recording, dict(zip(keys, CODES, strict=True)))


def test_brainvision_units_that_mne_takes_for_volts_are_understood(tmp_path):
    edit(path := brainvision(S, tmp_path), ",µV", ",UV")
    assert assert_same(read_recording(path)) == []


@pytest.mark.parametrize("layout", ["VECTORIZED", "ASCII"])
def test_brainvision_s_other_layouts_read_the_same(tmp_path, layout):
    path = brainvision(S, tmp_path, resolution=1)
    if layout == "ASCII":
        edit(path, "DataFormat=BINARY", "DataFormat=ASCII")
        np.savetxt(tmp_path / "run.eeg", S.values().T, "%.3f")
    else:
        edit(path, "DataOrientation=MULTIPLEXED", "DataOrientation=VECTORIZED")
        S.values().astype("<f4").tofile(tmp_path / "run.eeg")
    assert_same(read_recording(path))


def test_renamed_brainvision_files_still_find_each_other(tmp_path):
    brainvision(S, tmp_path)
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_stem("new"))
    assert_same(read_recording(tmp_path / "new.vhdr"))


def test_a_new_segment_or_a_boundary_is_a_gap(tmp_path):
    header = brainvision(S, tmp_path)
    with (tmp_path / "run.vmrk").open("a") as markers:
        markers.write("Mk99=New Segment,,1601,1,0\n")
    joined = eeglab(S.with_events([*S.events, (10 - 0.5 / 160, 0, "boundary")]), tmp_path)
    stitched = fif(S.with_events([*S.events, (10, 0, "BAD boundary"), (10, 0, "EDGE boundary")]), tmp_path)
    for path in (header, joined, stitched):
        assert read_recording(path).segments == (Segment(0, 10), Segment(10, 14))


@pytest.mark.parametrize(
    ("form", "data"), [("FIF", "run_raw.fif"), ("BrainVision", "run.eeg"), ("EEGLAB with a .fdt", "run.fdt")]
)
def test_cut_off_data_is_read_as_far_as_it_goes(tmp_path, form, data):
    path = FORMS[form](tmp_path)
    cut(tmp_path / data, 40_003)
    recording = read_recording(path)
    assert "cut off" in recording.warnings[0]
    assert 21 <= recording.seconds < 22
    np.testing.assert_allclose(
        recording.read([2]), S.values()[2:3, : round(recording.seconds * 160)], atol=0.01
    )


@pytest.mark.parametrize("form", ["BrainVision", "EEGLAB with a .fdt"])
def test_a_header_alone_asks_for_a_zip(tmp_path, form):
    assert "zip" in fails("missing_companion", read_recording, FORMS[form](tmp_path).read_bytes())


@pytest.mark.parametrize("name", ["../run.{}", "{outside}/run.{}", "..\\run.{}"])
def test_headers_cannot_name_data_outside_their_folder(tmp_path, name):
    (inside := tmp_path / "inside").mkdir()
    header, dataset = brainvision(S, inside), eeglab(S, inside, fdt=name.format("fdt", outside=tmp_path))
    edit(header, "DataFile=.*", "DataFile=" + name.format("eeg", outside=tmp_path))
    for data in ("run.eeg", "run.fdt"):
        (inside / data).rename(tmp_path / data)
    for path in (header, dataset):
        assert str(tmp_path) not in fails("missing_companion", read_recording, path)
        assert all(part.parent == inside for part in companions(path))


def test_a_header_cannot_name_a_neighbour_in_a_store_of_hashes(tmp_path):
    edit(header := brainvision(S, tmp_path), "DataFile=.*", "DataFile=9f86d081")
    (tmp_path / "run.eeg").rename(tmp_path / "9f86d081")
    fails("missing_companion", read_recording, header)


def test_a_split_fif_cannot_name_a_part_outside_its_folder(tmp_path):
    (inside := tmp_path / "inside").mkdir()
    path = split_fif(inside)
    path.write_bytes(path.read_bytes().replace(b"run_raw-1.fif", b"../_raw-1.fif"))
    (inside / "run_raw-1.fif").rename(tmp_path / "_raw-1.fif")
    fails("missing_companion", read_recording, path)


def test_fif_parts_and_tags_that_loop_are_refused(tmp_path):
    path = split_fif(tmp_path)
    second = tmp_path / "run_raw-1.fif"
    second.write_bytes(second.read_bytes().replace(b"run_raw-2.fif", b"run_raw-1.fif"))
    fails("corrupt_file", read_recording, path)
    content = bytearray(path.read_bytes())
    struct.pack_into(">i", content, 36 + 12, 36)
    fails("corrupt_file", read_recording, bytes(content))


def test_a_matlab_file_of_another_kind_is_named(tmp_path):
    savemat(tmp_path / "labels.mat", {"classlabel": [1, 2]})
    assert not is_recording(tmp_path / "labels.mat")
    fails("unknown_format", read_recording, tmp_path / "labels.mat")


def test_a_version_7_3_set_with_no_hdf5_in_it_is_damaged(tmp_path):
    (tmp_path / "a.set").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(512))
    assert is_recording(tmp_path / "a.set")
    assert "MATLAB" in fails("corrupt_file", read_recording, tmp_path / "a.set")


def test_a_matlab_array_that_claims_a_vast_size_is_refused(tmp_path):
    savemat(tmp_path / "a.set", {"EEG": np.array([[1.0, "a", 2.0]], object)}, appendmat=False)
    content = (
        (tmp_path / "a.set")
        .read_bytes()
        .replace(struct.pack("<ii", 1, 3), struct.pack("<ii", 2**15, 2**15), 1)
    )
    fails("corrupt_file", read_recording, content)
    fails("corrupt_file", read_recording, gzip.compress(content))
