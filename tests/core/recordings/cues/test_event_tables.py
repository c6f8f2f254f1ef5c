"""Which table, and which column, holds the class. Predictions never do."""

import pytest

from rolandic.exports import as_events, csv_header, csv_rows
from rolandic.options import ReadOptions
from rolandic.recordings.cues.classes import find_cues
from rolandic.recordings.reader import read_raw, read_recording
from rolandic.results import ModelVersion, Result, Trial
from tests.core.recordings.writers import CLASSES, edf, fails, raw, session

S = session()
SMALL = S.without(*S.labels[3:])
MAP = {"1": "left_hand", "2": "right_hand"}
EXPECTED = [(onset, text) for onset, _, text in S.events]


def found(folder, tables, own=(), event_map=MAP, **options):
    (folder / "run.edf").write_bytes(edf(SMALL.with_events(own)))
    for name, text in tables.items():
        (folder / name).write_text(text, "utf-8")
    recording = read_recording(folder / "run.edf", ReadOptions(**options))
    return [(cue.onset, cue.label) for cue in find_cues(recording, CLASSES, event_map)], recording.warnings


def table(header, row):
    """A row may use the onset, a later time, the class, its code, and the other class and code."""
    fields = ((onset, onset + 2, text, CLASSES.index(text)) for onset, text in EXPECTED)
    rows = (
        row.format(t=t, later=later, name=name, code=n + 1, wrong=CLASSES[1 - n], other=2 - n)
        for t, later, name, n in fields
    )
    return "\n".join([header, *rows])


def wrong_result(file="run.edf", shift=0.0, truths=True):
    trials = [
        Trial(
            onset=onset + shift,
            duration=4,
            label=CLASSES[1 - CLASSES.index(text)],
            probabilities=dict.fromkeys(CLASSES, 0.5),
            truth=text if truths else None,
        )
        for onset, text in EXPECTED
    ]
    return Result(file=file, subject=None, status="succeeded", model=ModelVersion(name="m"), trials=trials)


DOWNLOADS = {
    "run_events.tsv": as_events(wrong_result(), CLASSES),
    "run_events.csv": wrong_result().to_dataframe().to_csv(),
    "run.csv": csv_header(CLASSES) + csv_rows([wrong_result("b.edf", 2), wrong_result()], CLASSES),
    "run.tsv": table(  # as the first release wrote it
        "file,subject,status,model,version,onset,duration,label,truth,p_left_hand,p_right_hand,warnings,error",
        "run.edf,,succeeded,m,1,{t},4,{wrong},{name},0.5,0.5,,",
    ),
}


@pytest.mark.parametrize("name", DOWNLOADS)
@pytest.mark.parametrize("own", [S.events, ()])
def test_our_own_downloads_give_their_truth_or_nothing(tmp_path, name, own):
    cues, (warning,) = found(tmp_path, {name: DOWNLOADS[name]}, own)
    assert cues == EXPECTED
    assert "predictions" in warning


def test_a_download_with_no_truth_gives_no_cues(tmp_path):
    windows = as_events(wrong_result(truths=False), CLASSES)
    cut = table("onset,trial_type,p_left_hand,p_right_hand", "{t},{wrong},0.5,0.5")
    for text in (windows, cut):
        assert "predictions" in fails("no_cues", found, tmp_path, {"run_events.tsv": text})


def test_our_own_annotations_are_no_cues_even_once_saved(tmp_path):
    held = raw(SMALL)
    held.set_annotations(held.annotations + wrong_result().to_annotations())
    held.save(tmp_path / "a_raw.fif", verbose="error")
    for recording in (read_raw(held), read_recording(tmp_path / "a_raw.fif")):
        assert [(cue.onset, cue.label) for cue in find_cues(recording, CLASSES, {})] == EXPECTED


TABLES = {
    "the class in value": table("onset,trial_type,value", "{t},stimulus,{code}"),
    "a name in value": table("onset,trial_type,value", "{t},cue,{name}"),
    "responses with the same codes": table(
        "onset,trial_type,value", "{t},go,{code}.0\n{later},response,{other}"
    ),
    "arbitrary codes beside the names": table(
        "onset,trial_type,value", "{t},{name},{other}\n{later},cross,{code}"
    ),
    "a condition": table("onset,event,condition,response", "{t},trial,{name},{wrong}"),
    "somebody's predictions": table("onset,predicted_label,label,p_value", "{t},{wrong},{name},0.1"),
    "a true label": table("onset,label,true_label", "{t},{wrong},{name}"),
    "several recordings": table("file,onset,label", "a/run.edf,{t},{name}\nother.edf,{later},{wrong}"),
}


@pytest.mark.parametrize("form", TABLES)
def test_the_class_is_found_in_whichever_column_holds_it(tmp_path, form):
    assert found(tmp_path, {"run_events.csv": TABLES[form]}) == (EXPECTED, ())


def test_any_other_column_can_be_named(tmp_path):
    tables = {"run_events.csv": table("onset,trial_type,Arrow Side,prediction", "{t},go,{code},{other}")}
    assert found(tmp_path, tables, event_column="Arrow Side")[0] == EXPECTED
    assert found(tmp_path, tables, event_map={f"arrow_side/{k}": v for k, v in MAP.items()})[0] == EXPECTED
    assert "Did you mean arrow_side?" in fails(
        "missing_columns", found, tmp_path, tables, event_column="arow side"
    )
    assert "holds predictions" in fails("missing_columns", found, tmp_path, tables, event_column="prediction")


def samples(scale):
    def label(time):
        return next((text for onset, text in EXPECTED if onset <= time < onset + 4), "0")

    return "time,C3,label\n" + "\n".join(f"{n * scale / 160},1.5,{label(n / 160)}" for n in range(24 * 160))


@pytest.mark.parametrize(("scale", "own"), [(1, S.events), (1000, S.events), (160, S.events), (1, ())])
def test_a_row_for_each_sample_is_not_a_trial_for_each(tmp_path, scale, own):
    cues, (warning,) = found(tmp_path, {"run.csv": samples(scale)}, own)
    assert cues == EXPECTED
    assert "a row for each sample" in warning


def test_a_log_that_only_shares_the_name_gives_way_to_an_events_table(tmp_path):
    tables = {"run_events.csv": TABLES["a name in value"], "run.csv": table("time,label", "{later},{wrong}")}
    assert found(tmp_path, tables)[0] == EXPECTED


def test_a_label_for_each_second_is_no_trial_but_cues_among_rapid_feedback_are(tmp_path):
    seconds = "time,label\n" + "\n".join(f"{n / 2},{CLASSES[n // 8 % 2]}" for n in range(60))
    assert found(tmp_path, {"run.csv": seconds}, S.events)[0] == EXPECTED
    feedback = "".join(
        f"{t},{name}\n" + "".join(f"{t + n / 20},cursor\n" for n in range(1, 60)) for t, name in EXPECTED
    )
    assert found(tmp_path, {"run.csv": "onset,label\n" + feedback}, [(0, 0, "start")]) == (EXPECTED, ())
