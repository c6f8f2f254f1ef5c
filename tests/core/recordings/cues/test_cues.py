import numpy as np
import pytest
from scipy.io import savemat

from rolandic.recordings.cues.classes import Cue, find_cues
from rolandic.recordings.reader import companions, is_recording, read_recording
from tests.core.recordings.writers import CLASSES, Channel, assert_same, edf, fails, gdf, session

S = session()
SMALL = S.without(*S.labels[1:])


def cues(events, classes=CLASSES, event_map=None, name="run.edf"):
    return find_cues(read_recording(edf(SMALL.with_events(events)), name=name), classes, event_map or {})


def labels(texts, **options):
    return [cue.label for cue in cues([(second, 1, text) for second, text in enumerate(texts)], **options)]


@pytest.mark.parametrize(
    ("runs", "expected"),
    [
        ((3, 4, 7, 8, 11, 12), ["left_hand", "right_hand"]),
        ((5, 6, 9, 10, 13, 14), ["hands", "feet"]),
        ((0, 1, 2), [None, None]),
    ],
)
def test_physionet_s_cues_take_their_class_from_the_run(runs, expected):
    for run in runs:
        assert labels(["T0", "T1", "T0", "T2"], name=f"S001R{run:02}.edf") == expected


def test_rest_is_a_cue_only_when_it_is_a_class():
    assert labels(["T0", "left", "Rest"]) == ["left_hand"]
    assert labels(["T0", "left", "Rest"], classes=["left_hand", "rest"]) == ["rest", "left_hand", "rest"]


def test_known_classes_are_returned_whether_or_not_they_were_asked_for():
    texts = ["769", "770", "771", "772", "783", "768", "Left Hand", "both-feet", "Wrist Flexion", "beep"]
    expected = ["left_hand", "right_hand", "feet", "tongue", None, "left_hand", "feet", "wrist_flexion"]
    assert labels(texts, classes=["wrist_flexion", "tongue"]) == expected


def test_the_user_s_map_wins_and_can_hide_an_event():
    event_map = {"T1": "feet", "t2": "ignore", "1.0": "Left", "-1": "right_hand"}
    found = labels(["T1", "T2", "1", "-1", "10", "770"], event_map=event_map, name="S001R04.edf")
    assert found == ["feet", "left_hand", "right_hand", "right_hand"]


def test_events_at_one_moment_are_one_trial():
    assert cues([(1, 0, "T1"), (1.004, 3, "left")]) == [Cue(1.004, 3, "left_hand")]
    assert cues([(1, 3, "left"), (1, 3, "right")]) == [Cue(1, 3, None)]


def test_with_no_cue_the_message_lists_the_events_and_the_ways_out():
    message = fails("no_cues", cues, [(1, 0, "beep"), (2, 0, "beep"), (3, 0, "line\nbreak")])
    assert all(part in message for part in ("beep (2)", "line break (1)", "event map", '"mode": "sliding"'))
    assert "no events" in fails("no_cues", cues, [])


@pytest.mark.parametrize(("mark", "starts"), [(8, (0, 8, 16)), (13, (0, 8, 16)), (8, ())])
def test_a_rejection_mark_applies_to_its_own_trial_alone(mark, starts):
    events = [
        *((start, 7, "768") for start in starts),
        *((t, 1, "769") for t in (2, 10, 18)),
        (mark, 7, "1023"),
    ]
    assert [cue.rejected for cue in cues(events)] == [False, True, False]


def test_a_noisy_trigger_line_gives_a_warning_and_no_events():
    noisy = S.plus(Channel("Trigger", np.random.default_rng(0).normal(0, 50, 3840)))
    assert "changes too often" in assert_same(read_recording(edf(noisy)))[0]


def beside(folder, name, text, recording="run.edf", encoding="utf-8"):
    (folder / recording).write_bytes(edf(S.with_events([])))
    (folder / name).write_text(text, encoding)
    return folder / recording


def table(header, row):
    return "\n".join([header, *(row(*event) for event in S.events)]) + "\n"


BIDS = table("onset\tduration\ttrial_type\tvalue", "{}\t{}\t{}\t1".format)
TABLES = {
    "commas": table("onset,duration,label", "{},{},{}".format),
    "a German spreadsheet": "Versuch 1;;\n;;\n"
    + table("Onset;Duration;Trial Type", "{};{};{}\n;;".format).replace(".", ","),
    "quoted decimal commas": table(
        "onset,label", lambda onset, _, text: f'"{onset}",{text}'.replace(".", ",")
    ),
    "milliseconds": table("Event,Onset (ms)", lambda onset, _, text: f"{text},{onset * 1000:.0f}"),
    "samples": table("sample,class", lambda onset, _, text: f"{onset * 160:.0f},{text}"),
    "n/a": table("onset,duration,trial_type,value", lambda onset, _, text: f"{onset},n/a,n/a,{text}"),
}


def test_bids_events_are_found_beside_the_recording(tmp_path):
    path = beside(tmp_path, "sub-01_task-mi_events.tsv", BIDS, "sub-01_task-mi_eeg.edf")
    assert_same(read_recording(path))
    assert companions(path) == [tmp_path / "sub-01_task-mi_events.tsv"]
    assert not is_recording(companions(path)[0])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("form", TABLES)
def test_an_events_table_reads_the_same_however_it_was_saved(tmp_path, form, encoding):
    assert assert_same(read_recording(beside(tmp_path, "run.csv", TABLES[form], encoding=encoding))) == []


def test_events_that_the_recording_holds_are_not_doubled(tmp_path):
    path = beside(tmp_path, "run_events.tsv", BIDS)
    path.write_bytes(edf(S))
    assert len(read_recording(path).events) == 5


@pytest.mark.parametrize(
    ("text", "code", "named"),
    [
        ("onset,label\nsoon,left\n", "bad_events", "soon"),
        ("onset;label\n1,234;left\n4.5;left\n", "bad_events", "1,234"),
        ("onset,label\n1,5,left\n", "bad_table", "line 2"),
        ("when,label\n1,left\n", "missing_columns", "onset"),
        ("onset,what\n1,left\n", "missing_columns", "trial_type"),
    ],
)
def test_a_bad_events_table_is_an_error_that_names_the_fault(tmp_path, text, code, named):
    message = fails(code, read_recording, beside(tmp_path, "run_events.csv", text))
    assert "run_events.csv" in message
    assert named in message


def test_rows_with_no_onset_are_counted_in_a_warning(tmp_path):
    path = beside(tmp_path, "run_events.tsv", BIDS + "n/a\t4\tleft_hand\t1\n")
    assert "1 rows with no onset" in assert_same(read_recording(path))[0]


def test_a_table_of_something_else_with_the_same_name_is_left_out(tmp_path):
    assert "not an events table" in read_recording(beside(tmp_path, "run.csv", "C3,C4\n1,2\n")).warnings[0]


def competition(folder, classes, where="A01E.mat"):
    (folder / "A01E.gdf").write_bytes(gdf(S.with_events((onset, 1, "783") for onset, _, _ in S.events)))
    (folder / where).parent.mkdir(exist_ok=True)
    savemat(folder / where, {"classlabel": np.array(classes, np.uint8)[:, None]}, do_compression=True)
    return folder / "A01E.gdf"


@pytest.mark.parametrize("where", ["A01E.mat", "true_labels/A01E.mat"])
def test_a_competition_s_label_file_gives_the_unknown_classes(tmp_path, where):
    assert_same(read_recording(competition(tmp_path, [1, 2, 1, 2, 1], where)))


@pytest.mark.parametrize("classes", [[1, 2], [0, 1, 0, 1, 0]])
def test_a_label_file_that_does_not_fit_is_refused(tmp_path, classes):
    assert "5 cues" in fails("bad_events", read_recording, competition(tmp_path, classes))
