import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rolandic.recordings.channels.labels import is_bipolar, mirror, standard_name
from rolandic.recordings.channels.positions import electrodes, has_position, positions
from rolandic.recordings.channels.units import microvolts_in
from rolandic.recordings.files.names import physionet_run, subject_of
from tests.core.recordings.writers import fails


@pytest.mark.parametrize(
    ("label", "name"),
    [
        *(
            (label, "C3")
            for label in ("C3..", "EEG C3-Ref", "EEG:C3", "c3-A2", "EEG-C3", "C3_LE", "1-C3", " C3 ")
        ),
        ("Fcz.", "FCz"),
        ("FP1-M1", "Fp1"),
        ("EEG FCC3H", "FCC3h"),
        ("T3", "T7"),
        ("T6-AVG", "P8"),
        ("EEG C3-P3", "C3-P3"),
        ("FP1-T3", "Fp1-T7"),
        *((label, None) for label in ("EEG", "EOG C3", "C33", "C3 impedance", "Status", "")),
    ],
)
def test_labels_get_their_standard_names(label, name):
    assert standard_name(label) == name


@given(st.text(max_size=16) | st.from_regex(r"(EEG )?[A-Z]{1,2}[1-9z](-[A-Z][1-9z])?", fullmatch=True))
def test_a_standard_name_is_its_own_standard_name(label):
    name = standard_name(label)
    assert name is None or standard_name(name) == name


def test_only_pairs_of_electrodes_are_bipolar():
    assert [is_bipolar(name) for name in ("C3-P3", "C3", "EEG Channel-1")] == [True, False, False]


def test_mirroring_swaps_the_hemispheres():
    names = ["C3", "Cz", "FT9", "FCC4h", "C3-P3", "chan 1"]
    assert [mirror(name) for name in names] == ["C4", "Cz", "FT10", "FCC3h", "C4-P4", "chan 1"]
    np.testing.assert_allclose(
        positions([mirror(name) for name in electrodes()]), positions(electrodes()) * [-1, 1, 1], atol=1e-12
    )


def test_positions_equal_mne_s_spherical_montage():
    reference = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    points = np.array(list(reference.values()))
    assert len(reference) > 300
    np.testing.assert_allclose(positions(list(reference)), points / np.linalg.norm(points[0]), atol=3e-4)


def test_a_lab_s_own_label_has_no_position():
    assert not has_position("E17")
    assert "E17" in fails("unknown_position", positions, ["C3", "E17"])


@pytest.mark.parametrize(
    ("unit", "scale"), [("MV", 1e3), ("Volts", 1e6), ("[uV]", 1), ("", None), ("degC", None), ("uV/m", None)]
)
def test_units_are_scaled_to_microvolts(unit, scale):
    assert microvolts_in(unit) == scale


@pytest.mark.parametrize(
    ("name", "subject", "run"),
    [
        ("S001R04.edf", "S001", 4),
        ("data\\S002\\s002r14 (1).EDF.gz", "S002", 14),
        ("S001R04/S003R08.edf", "S003", 8),
        ("S001R99.edf", "S001", None),
        ("S007/first.edf", "S007", None),
        ("sub-01/eeg/sub-01_task-mi_run-4_eeg.edf", "sub-01", None),
        ("A01T.gdf", "A01", None),
        ("B0304E.gdf", "B03", None),
        ("Harriet Haagse.edf", None, None),
    ],
)
def test_names_give_the_subject_and_the_run(name, subject, run):
    assert (subject_of(name), physionet_run(name)) == (subject, run)
