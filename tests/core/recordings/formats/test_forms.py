"""The same recording, saved another way, gives the same channels and cues."""

import gzip
from dataclasses import replace

import edfio
import mne
import numpy as np
import pytest

from rolandic.options import ReadOptions
from rolandic.recordings.channels.montage import eeg_channels
from rolandic.recordings.reader import is_recording, read_recording
from tests.core.recordings.writers import CODES, MOTOR, Channel, assert_same, edf, gdf, session

S = session()
NOISE = np.random.default_rng(1).normal(0, 50, 24 * 160)


def relabelled(pattern, case=str):
    return edf(S.each(lambda c: {"label": case(pattern.format(c.label))}))


def in_unit(unit, microvolts, only=None):
    span = (-400 / microvolts, 400 / microvolts)
    return S.each(lambda c: {"unit": unit, "values": c.values / microvolts, "span": span}, only)


def with_extras():
    return S.plus(
        Channel("EOG left", NOISE),
        Channel("ECG", NOISE / 1000, "mV", (-1, 1)),
        Channel("EMG1", np.repeat(NOISE, 2)),
        Channel("Status", np.zeros(24 * 160), "", None),
        Channel("Temp", np.full(24, 36.6), "degC"),
        Channel("Aux 3", NOISE),
        Channel("Belt", NOISE),
    )


def nul_padded():
    content = edf(S)
    length = int(content[184:192])
    return content[:length].replace(b"  ", b"\0\0") + content[length:]


def by_trigger(label, span=None, resting=0, **options):
    line = Channel(label, S.pulses(CODES, resting), "", span)
    return edf(S.plus(line), plus="", **options)


FORMS = {
    "EDF+C": lambda: edf(S),
    "EDF+D with no gap": lambda: edf(S, plus="+D"),
    "BDF+": lambda: edf(S, bdf=True),
    "gzipped": lambda: gzip.compress(edf(S), 1),
    "gzipped GDF": lambda: gzip.compress(gdf(S), 1),
    "GDF 1": lambda: gdf(S, version="1.25"),
    "GDF 2": lambda: gdf(S),
    "GDF 2.51 in floats": lambda: gdf(S, version="2.51", encoding="<f4"),
    "GDF in unsigned 32 bits": lambda: gdf(S, encoding="<u4"),
    "reversed channels": lambda: edf(replace(S, channels=S.channels[::-1])),
    "upper case": lambda: relabelled("{}", str.upper),
    "PhysioNet's dots": lambda: relabelled("{:.<4}", str.capitalize),
    "EEG C3-Ref": lambda: relabelled("EEG {}-Ref"),
    "EEG:C3": lambda: relabelled("eeg:{}", str.lower),
    "C3-A2": lambda: relabelled("{}-A2"),
    "old temporal names": lambda: edf(S.each(lambda c: {"label": "T3"}, ["T7"])),
    "extra channels": lambda: edf(with_extras()),
    "mV": lambda: edf(in_unit("mV", 1e3)),
    "V": lambda: edf(in_unit("V", 1e6)),
    "nV": lambda: edf(in_unit("nV", 1e-3)),
    "mV and µV in one file": lambda: edf(in_unit("mV", 1e3, MOTOR[::2])),
    "decimal commas": lambda: edf(
        in_unit("mV", 1e3), duration=0.5, number=lambda x: f"{x:g}".replace(".", ",")
    ),
    "an inverted range": lambda: edf(S.each(lambda c: {"span": (400, -400)})),
    "a lopsided range": lambda: edf(S.each(lambda c: {"span": (-300, 900)})),
    "a record count of -1": lambda: edf(S, records=-1),
    "a bad date": lambda: edf(S, date="42.00.0026.00.99"),
    "a wrong header length": lambda: edf(S, length=256),
    "NUL padding": nul_padded,
    "a stray last byte": lambda: edf(S) + b"\n",
    "a start within a second": lambda: edf(S, start=0.375),
    "one record": lambda: edf(S, duration=24),
    "short records": lambda: edf(S, duration=0.05),
    "Latin-1 annotations": lambda: edf(
        S.with_events([*S.events, (3, 0, "Augen geöffnet".encode("latin-1"))])
    ),
    "two events at one time": lambda: edf(S.with_events([*S.events, (1.5, 0, "beep"), (5.75, 0, "769 x")])),
    "events out of order": lambda: edf(S.with_events(S.events[::-1])),
    "a trigger channel": lambda: by_trigger("TRIGGER"),
    "trigger codes stretched over the range": lambda: by_trigger("STI 014", (0, 770)),
    "BioSemi's status bits": lambda: by_trigger("Status", resting=-(2**23) + 2**20, bdf=True),
    "cues in both annotations and a trigger": lambda: edf(S.plus(Channel("Trig", S.pulses(CODES), "", None))),
}


@pytest.mark.parametrize("form", FORMS)
def test_another_form_reads_the_same_without_a_warning(form):
    recording = read_recording(FORMS[form]())
    assert assert_same(recording) == []
    assert eeg_channels(recording) == ["Fp1", "Fp2", *MOTOR[:7], "T7", *MOTOR[7:], "Oz"]


@pytest.mark.parametrize(
    "unit",
    [
        "uv",
        "UV",
        "µV",
        "µV".encode(),
        "μV".encode(),
        "μV".encode("shift_jis"),
        "µV".encode("cp437"),
        "microV",
    ],
)
def test_any_spelling_of_microvolts_is_understood(unit):
    assert assert_same(read_recording(edf(in_unit(unit, 1)))) == []


@pytest.mark.parametrize(
    ("form", "name", "expected"),
    [
        ("BDF+", "a.edf", "BDF+C"),
        ("EDF+C", "a.bdf", "EDF+C"),
        ("GDF 2", "a.edf", "GDF"),
        ("gzipped", "a", "EDF+C"),
    ],
)
def test_the_format_comes_from_the_content_and_not_the_name(tmp_path, form, name, expected):
    (tmp_path / name).write_bytes(FORMS[form]())
    recording = read_recording(tmp_path / name)
    assert is_recording(tmp_path / name)
    assert recording.format == expected
    assert_same(recording)


def test_other_signals_are_given_their_kinds():
    kinds = [signal.kind for signal in read_recording(edf(with_extras())).signals[-7:]]
    assert kinds == ["eog", "ecg", "emg", "trigger", "other", "other", "other"]


def test_latin_1_and_utf_8_annotations_keep_their_text():
    events = [(1, 0, "geöffnet".encode("latin-1")), (2, 0, "左手")]
    assert [event.text for event in read_recording(edf(S.with_events(events))).events] == ["geöffnet", "左手"]


def test_a_lab_s_own_names_are_mapped():
    own = S.each(lambda c: {"label": f"E{S.labels.index(c.label)}"})
    own = own.with_events(
        (onset, length, {"l": "Links", "r": "7"}[text[0]]) for onset, length, text in S.events
    )
    options = ReadOptions(channel_map={f"e{index}": label.upper() for index, label in enumerate(S.labels)})
    assert_same(read_recording(edf(own), options), {"links": "left_hand", "7": "right_hand"})


def test_a_channel_map_can_name_a_trigger_line():
    assert_same(read_recording(by_trigger("Port"), ReadOptions(channel_map={"Port": "trigger"})))


@pytest.mark.parametrize("bdf", [False, True])
def test_samples_equal_edfio_s(tmp_path, bdf):
    path = tmp_path / "run"
    path.write_bytes(edf(S.each(lambda c: {"span": (900, -300)}), bdf=bdf))
    reference = (edfio.read_bdf if bdf else edfio.read_edf)(path)
    recording = read_recording(path)
    np.testing.assert_allclose(recording.read([5, 0]), [reference.signals[i].data for i in (5, 0)], atol=1e-4)
    assert [(e.onset, e.duration, e.text) for e in recording.events] == list(
        map(tuple, reference.annotations)
    )


def test_a_file_written_by_edfio_reads_the_same():
    signals = [edfio.EdfSignal(c.values, 160, label=c.label, physical_dimension="uV") for c in S.channels]
    signals.append(edfio.EdfSignal(S.pulses({"left_hand": 1, "right_hand": 2}), 160, label="Trigger"))
    assert_same(read_recording(edfio.Edf(signals).to_bytes()), {"1": "left_hand", "2": "right_hand"})


@pytest.mark.parametrize("version", ["1.25", "2.10"])
def test_gdf_equals_mne_s_reading(tmp_path, version):
    path = tmp_path / "run.gdf"
    path.write_bytes(gdf(S, version=version))
    reference, recording = mne.io.read_raw_gdf(path, verbose="error"), read_recording(path)
    np.testing.assert_allclose(recording.read(range(len(S.labels))), reference.get_data() * 1e6, atol=1e-3)
    assert [event.onset for event in recording.events] == pytest.approx(reference.annotations.onset)
    assert [event.text for event in recording.events] == list(reference.annotations.description)
