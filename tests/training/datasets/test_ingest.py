import shutil

import pytest

from rolandic.errors import RolandicError
from rolandic.recordings.channels.montage import pick_channels
from rolandic.recordings.reader import read_recording
from rolandic_training.datasets.dataset import Selection, trial_counts
from rolandic_training.datasets.simulator import Cohort, simulate
from tests.training.datasets.runs import opened, reasons, write_run

MOTOR = [row + column for row in ("FC", "C", "CP") for column in "531z246"]


@pytest.fixture
def physionet(tmp_path):
    for subject, run in [(1, 3), (1, 4), (1, 6), (2, 4), (2, 5)]:
        write_run(tmp_path / f"S00{subject}/S00{subject}R0{run}.edf", ["T0", "T1", "T2", "T1"])
    return tmp_path


def names(dataset):
    return [entry.file[5:-4] for entry in dataset.entries]


def test_physionet_classes_come_from_the_run_number(physionet):
    assert trial_counts(opened(physionet, "four-class")) == {
        "S001": {"left_hand": 2, "right_hand": 1, "hands": 2, "feet": 1},
        "S002": {"left_hand": 2, "right_hand": 1, "hands": 0, "feet": 0},
    }


def test_imagined_and_executed_runs_mix_only_when_asked(physionet):
    imagined = opened(physionet)
    assert names(imagined) == ["S001R04", "S002R04"]
    assert reasons(imagined) == {
        "S001/S001R03.edf": "executed movement",
        "S001/S001R06.edf": "cues of other classes",
        "S002/S002R05.edf": "executed movement",
    }
    assert names(opened(physionet, movement="executed")) == ["S001R03"]
    assert names(opened(physionet, movement="both")) == ["S001R03", "S001R04", "S002R04"]


def test_rest_is_not_taken_from_runs_of_other_movements(physionet):
    assert names(opened(physionet, "rest,left_hand")) == ["S001R04", "S002R04"]


@pytest.mark.parametrize("selection", [{"subjects": ["S002"]}, {"exclude": ["S001"]}, {"subjects": [2]}])
def test_subjects_are_chosen_by_name_or_number(physionet, selection):
    assert opened(physionet, **selection).subjects == ("S002",)


def test_an_excluded_subjects_files_are_not_read(physionet):
    (physionet / "S001/S001R04.edf").write_bytes(b"")
    assert opened(physionet, exclude=["S001"]).subjects == ("S002",)


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        ({"subjects": ["S003"]}, "no subject 'S003': choose from S001, S002"),
        ({"exclude": ["7"]}, "no subject '7'"),
        ({"exclude": ["S001", "S002"]}, "Every subject is excluded"),
        (
            {"task": "fists-feet", "subjects": ["S002"]},
            r"no trials of hands or feet \(1 that are not of imagined",
        ),
    ],
)
def test_a_selection_of_nothing_says_why(physionet, selection, message):
    with pytest.raises(RolandicError, match=message):
        opened(physionet, **selection)


@pytest.mark.parametrize("content", [b"", b"not a recording"])
def test_a_damaged_recording_is_an_error_and_not_passed_over(physionet, content):
    (physionet / "S002/S002R08.edf").write_bytes(content)
    with pytest.raises(RolandicError, match="S002/S002R08"):
        opened(physionet)


def test_a_folder_without_recordings_is_an_error(tmp_path):
    (tmp_path / "notes.txt").write_text("nothing yet")
    with pytest.raises(RolandicError, match="holds no recordings"):
        opened(tmp_path)
    with pytest.raises(RolandicError, match="is not a folder"):
        opened(tmp_path / "absent")


def test_four_class_on_competition_data_names_the_task_to_give(tmp_path):
    write_run(tmp_path / "sub-1.edf", ["769", "770", "771", "772"])
    with pytest.raises(RolandicError, match=r"no trials of hands: .* left_hand,right_hand,feet,tongue"):
        opened(tmp_path, "four-class")


def test_a_labs_own_names_are_listed_until_they_are_mapped(tmp_path):
    write_run(tmp_path / "sub-1.edf", ["links", "rechts"], channels=["K1", "K2"])
    with pytest.raises(RolandicError, match="events found are links, rechts"):
        opened(tmp_path)
    maps = {
        "event_map": {"links": "left_hand", "rechts": "right_hand"},
        "channel_map": {"K1": "C4", "K2": "C3"},
    }
    dataset = opened(tmp_path, **maps)
    assert dataset.channels == ("C3", "C4")
    assert dataset.options.model_dump(exclude_defaults=True) == maps


def test_a_mistyped_class_in_the_event_map_gets_the_nearest_right_one(tmp_path):
    write_run(tmp_path / "sub-1.edf", ["links", "rechts"])
    with pytest.raises(RolandicError, match="Did you mean right_hand"):
        opened(tmp_path, event_map={"links": "left_hand", "rechts": "rihgt_hand"})


def test_yaml_numbers_are_taken_as_event_codes():
    assert Selection.parse({"event_map": {1: "feet"}}, "params.yaml").event_map == {"1": "feet"}


def test_rejected_trials_are_not_counted(tmp_path):
    write_run(tmp_path / "sub-1.edf", ["769", "770", "1023", "770"])
    assert opened(tmp_path).entries[0].trials == {"left_hand": 1, "right_hand": 1}


@pytest.mark.parametrize(
    ("odd", "shared"),
    [(MOTOR[2:], MOTOR), (MOTOR[7:14], MOTOR[7:14]), (["Oz", *reversed(MOTOR)], MOTOR)],
    ids=["a few missing", "a smaller cap", "an extra one, in another order"],
)
def test_every_recording_can_give_the_shared_channels(tmp_path, odd, shared):
    for subject, channels in enumerate([odd, MOTOR, MOTOR]):
        write_run(tmp_path / f"sub-{subject}.edf", channels=channels, rate=128 + 32 * subject)
    dataset = opened(tmp_path)
    assert (dataset.channels, dataset.rate) == (tuple(shared), 128)
    assert len(pick_channels(read_recording(tmp_path / "sub-0.edf"), dataset.channels).segments[0]) == len(
        shared
    )


def test_recordings_with_no_channel_in_common_and_no_known_places_are_refused(tmp_path):
    for subject, channels in enumerate([["C3", "C4"], ["C3", "C4"], ["K1", "K2"]]):
        write_run(tmp_path / f"sub-{subject}.edf", channels=channels)
    with pytest.raises(RolandicError, match=r"sub-2\.edf has K1, K2"):
        opened(tmp_path)


def test_one_simulated_file_marks_the_data_set_under_any_name(tmp_path):
    write_run(tmp_path / "lab/sub-1.edf")
    assert not opened(tmp_path / "lab").simulated
    simulate(Cohort(subjects=1, runs=1, cues=2), tmp_path / "made")
    shutil.copy(next((tmp_path / "made").iterdir()), tmp_path / "lab/sub-2.edf")
    assert opened(tmp_path / "lab").simulated


def test_the_real_runs_give_the_trials_that_mne_finds(shared):
    import mne

    dataset = opened(shared / "eegmmidb")
    assert (len(dataset.subjects), len(dataset.entries), len(dataset.channels)) == (12, 36, 64)
    for entry in dataset.entries[::7]:
        texts = list(mne.read_annotations(dataset.root / entry.file).description)
        assert entry.trials == {"left_hand": texts.count("T1"), "right_hand": texts.count("T2")}
