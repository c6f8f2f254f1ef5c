"""`rolandic inspect`, and the public test files."""

import json
import zipfile

import edfio
import mne
import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from rolandic.recordings.cues.classes import find_cues
from rolandic.recordings.reader import read_recording
from rolandic_services.cli.inspect import inspect
from tests.core.recordings.writers import CLASSES, CODES, Channel, edf, fails, session


def run(*arguments):
    app = typer.Typer()
    app.command()(inspect)
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0
    return result


def test_every_public_file_gives_the_expected_values(shared):
    cases = json.loads((shared / "formats/expected.json").read_text())
    assert len(cases) >= 20
    for case in cases:
        seen = json.loads(run(shared / "formats" / case["file"], "--json").stdout)
        signals, probe = seen["signals"], case["probe"]
        assert (seen["format"], len(signals), seen["seconds"]) == (
            case["format"],
            case["signals"],
            case["seconds"],
        )
        assert case["rates"] in (None, sorted({signal["rate"] for signal in signals})), case["file"]
        assert case["annotations"] in (None, len(seen["events"])), case["file"]
        if probe:
            deviation = next(signal["std_uv"] for signal in signals if signal["label"] == probe["label"])
            assert deviation == pytest.approx(probe["std_uv"], rel=1e-5), case["file"]


def test_a_physionet_run_equals_edfio_s_reading(shared):
    path = shared / "eegmmidb/S001/S001R04.edf"
    recording, reference = read_recording(path), edfio.read_edf(path)
    np.testing.assert_allclose(recording.read(range(64)), [s.data for s in reference.signals], atol=1e-4)
    assert [(e.onset, e.duration, e.text) for e in recording.events] == list(
        map(tuple, reference.annotations)
    )
    assert (recording.subject, len(find_cues(recording, CLASSES, {}))) == ("S001", 15)


def test_a_real_gdf_s_events_equal_mne_s(shared):
    path = shared / "formats/libgdf/MI128.gdf"
    notes = mne.io.read_raw_gdf(path, verbose="error").annotations
    found = sorted((round(event.onset * 128), event.text) for event in read_recording(path).events)
    assert found == sorted(zip(np.rint(notes.onset * 128), notes.description, strict=True))


def test_events_from_a_trigger_channel_are_listed_apart(tmp_path):
    line = Channel("Status", session().pulses(CODES), "", None)
    (tmp_path / "run.bdf").write_bytes(edf(session().plus(line).with_events([(3, 0, "note")]), bdf=True))
    seen = json.loads(run(tmp_path / "run.bdf", "--json").stdout)
    assert seen["events"] == [{"onset": 3, "duration": 0, "text": "note"}]
    assert seen["triggers"][0] == {"onset": 1.5, "duration": 0.025, "text": "769", "channel": "Status"}


def test_a_baseline_run_has_no_cues(shared):
    assert "T0 (1)" in fails(
        "no_cues", find_cues, read_recording(shared / "odd-runs/S001R01.edf"), CLASSES, {}
    )


def test_people_get_tables_of_signals_events_and_cues(tmp_path):
    odd = session().each(lambda c: {"label": "[red]\x1b[2J", "values": c.values * 0}, ["Oz"])
    (tmp_path / "S001R04.edf").write_bytes(edf(odd.with_events([(1, 4, "T1"), (9, 4, "go")])))
    result = run(tmp_path / "S001R04.edf", "--event", "go=feet", "--channel", "#25=Oz")
    rows = [line.split() for line in result.stdout.splitlines()]
    assert "S001R04.edf: EDF+C, 24.0 s, subject S001" in result.stdout
    assert ["25", "[red]\ufffd[2J", "Oz", "eeg", "160", "uV", "0.00"] in rows
    assert ["feet", "1", "0"] in rows
    assert ["left_hand", "1", "0"] in rows
    assert "flat" in result.stderr


def test_each_recording_in_a_zip_gets_its_own_line(tmp_path):
    with zipfile.ZipFile(tmp_path / "runs.zip", "w") as archive:
        archive.writestr("S001/a.edf", edf(session()))
        archive.writestr("S002/b.edf", edf(session().with_events([(1, 0, "left"), (99, 0, "right")])))
    lines = [json.loads(line) for line in run(tmp_path / "runs.zip", "--json").stdout.splitlines()]
    assert [(line["file"], line["subject"]) for line in lines] == [
        ("S001/a.edf", "S001"),
        ("S002/b.edf", "S002"),
    ]
    assert "past the end" in lines[1]["warnings"][0]
