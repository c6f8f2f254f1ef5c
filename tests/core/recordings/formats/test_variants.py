"""Vendors' own ways with EDF, BrainVision and EEGLAB, and what files say about their channels."""

import struct

import h5py
import mne
import numpy as np
import pytest
from eeglabio.raw import export_set
from scipy.io import savemat

from rolandic.recordings.reader import companions, read_raw, read_recording
from tests.core.recordings.formats.test_containers import edit
from tests.core.recordings.writers import assert_same, brainvision, edf, eeglab, fails, raw, session

S = session()

EDFS = {
    "a date for a version": lambda: edf(S, version="20160817"),
    "no version": lambda: edf(S, version=""),
    "BDF under EDF's mark": lambda: edf(S, bdf=True, version="0"),
    "EDF under BDF's mark": lambda: edf(S, version=b"\xffBIOSEMI"),
    "BioSemi's mark without its first byte": lambda: edf(S, bdf=True, version=" BIOSEMI"),
    "one annotation": lambda: edf(S).replace(b"EDF Annotations", b"EDF Annotation "),
    "ASA's labels": lambda: edf(S.each(lambda c: {"label": f"EEG {c.label}-M1Ref"})),
}


@pytest.mark.parametrize("form", EDFS)
def test_a_vendor_s_edf_reads_the_same(form):
    assert assert_same(read_recording(EDFS[form]())) == []


def test_unsigned_edf_samples_do_not_wrap_round():
    content = edf(S, plus="").replace(b"-32768  ", b"0       ").replace(b"32767   ", b"65535   ")
    start = int(content[184:192])
    shifted = (np.frombuffer(content[start:], "<i2").astype(int) + 2**15).astype("<u2")
    np.testing.assert_allclose(
        read_recording(content[:start] + shifted.tobytes()).read([5])[0], S.values()[5], atol=0.01
    )


FRAMES = S.values().T / 0.02
SPARE = np.c_[FRAMES, np.zeros(len(FRAMES))]
V_AMP = ("Brain Vision Data Exchange Header File", "Brain Vision V-Amp Data Header File")
BRAINVISIONS = {
    "a V-Amp's spare channel": (V_AMP, SPARE.astype("<f4").tobytes()),
    "a V-Amp's title on an export": (V_AMP, FRAMES.astype("<f4").tobytes()),
    "no title": (("Brain Vision Data Exchange Header File.*", ""), None),
    "big-endian": (
        ("=IEEE_FLOAT_32", "=INT_16\nUseBigEndianOrder=YES"),
        FRAMES.round().astype(">i2").tobytes(),
    ),
    "a prefix and a trailer": (
        ("=IEEE_FLOAT_32", "=IEEE_FLOAT_32\nDataOffset=6\nTrailerSize=3"),
        bytes(6) + FRAMES.astype("<f4").tobytes() + bytes(3),
    ),
    "decimal commas": ((r",0\.02,", ",0,02,"), None),
    "a line of text for each channel": (
        (
            "(?s)DataFormat=BINARY.*DataOrientation=MULTIPLEXED\n",
            "DataFormat=ASCII\nDataOrientation=VECTORIZED\nSkipColumns=1\nDecimalSymbol=,\n",
        ),
        "\n".join("name " + " ".join(f"{value:.1f}" for value in row) for row in FRAMES.T)
        .replace(".", ",")
        .encode(),
    ),
}


@pytest.mark.parametrize("form", BRAINVISIONS)
def test_a_vendor_s_brainvision_reads_the_same(tmp_path, form):
    change, data = BRAINVISIONS[form]
    edit(header := brainvision(S, tmp_path), *change)
    if data:
        (tmp_path / "run.eeg").write_bytes(data)
    assert assert_same(read_recording(header)) == []


def test_brainvision_s_samples_markers_and_places_equal_mne_s(tmp_path):
    places = "\n".join(f"Ch{n + 1}=90,{7 * n - 80},{5 * n - 60}" for n in range(25))
    edit(header := brainvision(S, tmp_path), r"\[Comment\]", f"[Coordinates]\n{places}\n[Comment]")
    reference, recording = mne.io.read_raw_brainvision(header, verbose="error"), read_recording(header)
    np.testing.assert_allclose(recording.read(range(25)), reference.get_data() * 1e6, atol=1e-4)
    assert [event.onset for event in recording.events] == pytest.approx(reference.annotations.onset)
    expected = [channel["loc"][:3] * 1000 for channel in reference.info["chs"]]
    np.testing.assert_allclose([signal.position for signal in recording.signals], expected, atol=1e-6)


def test_eeglab_s_samples_and_places_equal_mne_s(tmp_path):
    placed = raw(S).set_montage("colin27_1005")
    placed.export(path := tmp_path / "run.set", verbose="error")
    reference, recording = mne.io.read_raw_eeglab(path, verbose="error"), read_recording(path)
    np.testing.assert_allclose(recording.read(range(25)), reference.get_data() * 1e6, atol=1e-4)
    ours, theirs = (
        np.array([s.position for s in recording.signals]),
        np.array([c["loc"][:3] for c in placed.info["chs"]]),
    )
    np.testing.assert_allclose(ours / np.abs(ours).max(), theirs / np.abs(theirs).max(), atol=1e-5)


def test_mne_s_places_and_bad_channels_are_kept():
    placed = raw(S).set_montage("colin27_1005")
    placed.info["bads"] = ["C3"]
    signal = read_raw(placed).signals[S.labels.index("C3")]
    assert signal.bad
    assert signal.position == pytest.approx(placed.info["chs"][S.labels.index("C3")]["loc"][:3])


@pytest.mark.parametrize(("system", "position"), [("CapTrak", (1, 2, 3)), ("EEGLAB", (-2, 1, 3))])
def test_bids_tables_give_types_bad_channels_and_places(tmp_path, system, position):
    (path := tmp_path / "sub-01_task-mi_eeg.edf").write_bytes(edf(S))
    (tmp_path / "sub-01_task-mi_channels.tsv").write_text(
        "name\ttype\tstatus\nFp1\tVEOG\tgood\nFp2\tEEG\tbad\n"
    )
    (tmp_path / "sub-01_electrodes.tsv").write_text("name\tx\ty\tz\nFp2\t1\t2\t3\nT7\tn/a\tn/a\tn/a\n")
    (tmp_path / "sub-01_coordsystem.json").write_text(f'{{"EEGCoordinateSystem": "{system}"}}')
    seen = [(signal.kind, signal.bad, signal.position) for signal in read_recording(path).signals[:3]]
    assert seen == [("eog", False, None), ("eeg", True, position), ("eeg", False, None)]
    assert len(companions(path)) == 3


def version_7_3(folder):
    onsets, durations, texts = zip(*S.events, strict=True)
    notes = [list(texts), np.array(onsets), np.array(durations)]
    export_set(str(folder / "run.set"), S.values() * 1e-6, S.rate, S.labels, annotations=notes, fmt="v7.3")
    return folder / "run.set"


def replace_data(path, make):
    with h5py.File(path, "r+") as file:
        group = file.get("EEG", file)
        del group["data"]
        make(group)


def test_matlab_7_3_reads_the_same_with_its_samples_inside_or_beside_it(tmp_path):
    path = version_7_3(tmp_path)
    assert assert_same(read_recording(path)) == []
    assert_same(read_recording(path.read_bytes()))

    def name_the_fdt(group):
        group["data"] = np.array([[ord(c)] for c in "run.fdt"], "u2")
        group["data"].attrs["MATLAB_class"] = np.bytes_("char")

    replace_data(path, name_the_fdt)
    S.values().T.astype("<f4").tofile(tmp_path / "run.fdt")
    assert assert_same(read_recording(path)) == []
    assert companions(path) == [tmp_path / "run.fdt"]


def refer_to_itself(group):
    cell = group.create_dataset("data", (1, 1), h5py.ref_dtype)
    cell[0, 0] = cell.ref


@pytest.mark.parametrize(
    ("make", "code"),
    [
        (lambda group: group.update(data=h5py.ExternalLink("other.h5", "data")), "unsupported_format"),
        (
            lambda group: group.create_dataset("data", (9, 9), "f4", external=[("x", 0, 999)]),
            "unsupported_format",
        ),
        (lambda group: group.create_dataset("data", (10**7, 25), "f4", chunks=True), "file_too_large"),
        (refer_to_itself, "unsupported_format"),
    ],
)
def test_matlab_7_3_reads_no_other_file_and_allocates_nothing_that_is_only_claimed(tmp_path, make, code):
    replace_data(path := version_7_3(tmp_path), make)
    fails(code, read_recording, path)


def test_matlab_s_own_sixteen_bit_characters_keep_their_high_bytes(tmp_path):
    content = eeglab(S.with_events([(1, 0, "ABCD")]), tmp_path).read_bytes()
    as_scipy_writes = (
        struct.pack("<ii", 1, 4) + struct.pack("<II", 1, 0) + struct.pack("<HH", 16, 4) + b"ABCD"
    )
    as_matlab_does = struct.pack("<iiIIHH", 1, 2, 1, 0, 4, 4) + "左手".encode("utf-16-le")
    assert as_scipy_writes in content
    assert read_recording(content.replace(as_scipy_writes, as_matlab_does)).events[0].text == "左手"


def test_several_eeglab_data_sets_in_one_file_are_refused_by_name(tmp_path):
    savemat(tmp_path / "a.mat", {"ALLEEG": np.array([("a",), ("b",)], [("setname", "O")])})
    assert "several" in fails("unsupported_format", read_recording, tmp_path / "a.mat")
