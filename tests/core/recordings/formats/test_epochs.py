"""Trials that are already cut, in every format that holds them."""

import io
import zipfile

import mne
import numpy as np
import pandas as pd
import pytest
from eeglabio.epochs import export_set
from scipy.io import savemat

from rolandic.options import ReadOptions
from rolandic.recipe import Recipe
from rolandic.recordings.archive import is_archive, list_recordings
from rolandic.recordings.channels.montage import pick_channels
from rolandic.recordings.cues.checks import cue_warnings
from rolandic.recordings.cues.classes import find_cues
from rolandic.recordings.reader import is_recording, read_raw, read_recording
from tests.core.recordings.lab_writers import matlab_7_3
from tests.core.recordings.writers import CLASSES, MOTOR, brainvision, fails, raw, session

S = session()
LABELS = [text for _, _, text in S.events]
CODES = np.array([1 + CLASSES.index(text) for text in LABELS])
CODE_MAP = {"1": "left_hand", "2": "right_hand"}
RECIPE = Recipe(channels=tuple(MOTOR))


def cut(start=-1.0, stop=4.5):
    """(trials, channels, samples) in µV. By default each holds the next trial's cue too."""
    spans = ((round((onset + start) * 160), round((onset + stop) * 160)) for onset, _, _ in S.events)
    return np.array([S.values()[:, first:last] for first, last in spans])


X = cut()
EVENTS = np.c_[240 + 680 * np.arange(5), np.zeros(5, int), CODES]
STATED = {"data": X, "labels": LABELS, "rate": 160, "unit": "uV", "channels": S.labels, "cue_seconds": 1}


def epochs(data=X, tmin=-1.0, names=("imagery/left", "imagery/right")):
    event_id = dict(zip(names, (1, 2), strict=True))
    return mne.EpochsArray(data * 1e-6, raw(S).info, EVENTS, tmin, event_id, verbose="error")


def as_fif(folder):
    epochs().save(folder / "a-epo.fif", verbose="error")
    return folder / "a-epo.fif"


def as_eeglab(folder):
    ids = {"left": 1, "right": 2}
    export_set(str(folder / "a.set"), X * 1e-6, 160, EVENTS, -1, 4.5 - 1 / 160, S.labels, ids)
    return folder / "a.set"


def eeglab_s(folder):
    """As EEGLAB itself cuts them: each epoch keeps every event in it."""
    events = [(880 * n + 161.0, LABELS[n], n + 1) for n in range(5)]
    events += [(880 * n + 841.0, LABELS[n + 1], n + 1) for n in range(4)] + [(11.0, "cross", 1)]
    X.transpose(0, 2, 1).astype("<f4").tofile(folder / "a.fdt")
    fields = {"nbchan": 25, "pnts": 880, "trials": 5, "srate": 160, "xmin": -1, "data": "a.fdt"}
    fields["chanlocs"] = np.array([(label,) for label in S.labels], [("labels", "O")])
    fields["event"] = np.array(sorted(events), [("latency", "O"), ("type", "O"), ("epoch", "O")])
    return fields


def as_brainvision(folder, settings="SegmentationType=MARKERBASED\nSegmentDataPoints=880"):
    joined = S.each(lambda c: {"values": X[:, S.labels.index(c.label)].ravel()})
    header = brainvision(joined, folder, events=None)
    text = header.read_text("utf-8").splitlines()
    lines = [f"SamplingInterval=6250\n{settings}" if line.startswith("SamplingI") else line for line in text]
    header.write_text("\n".join(lines), "utf-8")
    marks = (
        f"Mk1=New Segment,,{880 * n + 1},1,0\nMk2=Time 0,,{880 * n + 161},1,0\n"
        f"Mk3=Stimulus,S  {code},{880 * n + 161},1,0"
        for n, code in enumerate(CODES)
    )
    (folder / "run.vmrk").write_text("[Marker Infos]\n" + "\n".join(marks))
    return header


def as_npz(folder, **arrays):
    np.savez(folder / "a.npz", **arrays)
    return folder / "a.npz"


def as_mat(folder, **variables):
    savemat(folder / "a.mat", variables)
    return folder / "a.mat"


def cells(items):
    array = np.empty(len(items), object)
    array[:] = list(items)
    return array


FORMS = {
    "FIF": as_fif,
    "EEGLAB": as_eeglab,
    "EEGLAB in MATLAB 7.3": lambda folder: matlab_7_3(
        folder / "a.set", {"EEG": eeglab_s(folder) | {"data": X.transpose(1, 2, 0)}}
    ),
    "EEGLAB with its neighbours' events": lambda folder: as_mat(folder, EEG=eeglab_s(folder)),
    "BrainVision": as_brainvision,
    "NumPy": lambda folder: as_npz(folder, **STATED),
    "NumPy in MNE's words": lambda folder: as_npz(
        folder, X=X * 1e-6, events=EVENTS, sfreq=160, units="V", ch_names=S.labels, tmin=-1
    ),
    "MATLAB": lambda folder: as_mat(folder, **STATED),
    "MATLAB 7.3": lambda folder: matlab_7_3(folder / "a.mat", STATED),
    "MATLAB with trials last": lambda folder: as_mat(
        folder, **STATED | {"data": X.transpose(1, 2, 0), "labels": CODES, "channels": cells(S.labels)}
    ),
    "MATLAB from FieldTrip": lambda folder: as_mat(
        folder,
        data={
            "trial": cells(X),
            "time": cells([np.arange(880) / 160 - 1] * 5),
            "label": cells(S.labels),
            "fsample": 160,
            "trialinfo": CODES[:, None],
        },
    ),
}


def assert_same_trials(recording, data=X, zero=1.0):
    np.testing.assert_allclose(pick_channels(recording, MOTOR).segments, data[:, 3:24], atol=0.021)
    cues = find_cues(recording, CLASSES, CODE_MAP)
    assert [cue.label for cue in cues] == LABELS
    assert [c.onset - s.start for c, s in zip(cues, recording.segments, strict=True)] == pytest.approx(
        [zero] * 5
    )
    assert cue_warnings(recording, cues, CLASSES, CODE_MAP, (0.5, 3.5)) == []
    return cues


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_one_segment_and_one_cue_for_each_epoch(tmp_path, form):
    path = FORMS[form](tmp_path)
    recording = read_recording(path)
    assert (is_recording(path), is_archive(path), recording.warnings) == (True, False, ())
    assert recording.format == f"{form.split()[0]} epochs"
    assert_same_trials(recording)


def trials(held):
    recording = read_raw(held)
    continuous = RECIPE.apply(recording)
    cues, skipped = continuous.usable(find_cues(recording, CLASSES, {}))
    return continuous.cut(cues) if cues else skipped


def test_no_filter_runs_from_one_epoch_into_the_next():
    loud = X.copy()
    loud[[1, 3]] = loud[[1, 3]] * 3 + 500
    np.testing.assert_array_equal(trials(epochs(loud))[::2], trials(epochs())[::2])


def test_epochs_that_are_just_the_model_s_window_are_all_scored():
    exact = epochs(cut(0.5, 3.5), 0.5)
    assert_same_trials(read_raw(exact), cut(0.5, 3.5), -0.5)
    inner = np.s_[..., 40:-40]  # away from the edges, where the filter has nothing to go by
    np.testing.assert_allclose(trials(exact)[inner], trials(epochs())[inner], atol=0.3)


def test_a_window_past_its_epoch_is_never_taken_from_the_next():
    early = np.concatenate([X, X], axis=-1)[..., :1000]
    assert len(skipped := trials(epochs(early, -6.0))) == 5
    assert "gap" in skipped[0].reason
    recording = read_raw(epochs(cut(-1, 2), -1))
    (warning,) = cue_warnings(recording, find_cues(recording, CLASSES, {}), CLASSES, {}, (0.5, 3.5))
    assert "from -1 to 2 s" in warning


def test_epochs_of_unknown_events_are_trials_all_the_same():
    recording = read_raw(epochs(names=("a", "b")))
    cues = find_cues(recording, CLASSES, {})
    assert [cue.label for cue in cues] == [None] * 5
    assert '{"a": "left_hand", "b": "right_hand"}' in cue_warnings(recording, cues, CLASSES, {})[0]


def test_what_arrays_leave_unsaid_the_user_can_say(tmp_path):
    path = as_npz(tmp_path, X=X / 1000, y=CODES)
    assert '"rate"' in fails("bad_arrays", read_recording, path)
    assert '"cue_seconds"' in fails("bad_arrays", read_recording, path, ReadOptions(rate=160))
    assert_same_trials(
        read_recording(path, ReadOptions(rate=160, cue_seconds=1, unit="mV", cap=",".join(S.labels)))
    )


@pytest.mark.parametrize(
    ("change", "code", "words"),
    [
        ({"labels": LABELS[:4]}, "bad_arrays", "4 labels"),
        ({"data": X[0]}, "bad_arrays", "(trials, channels, samples)"),
        ({"tmin": -2}, "bad_arrays", "disagree"),
        ({"cue_seconds": 9}, "no_trials", "around the cue"),
        ({"labels": cells(LABELS)}, "unsupported_format", "pickle"),
    ],
)
def test_arrays_that_do_not_fit_together_are_refused(tmp_path, change, code, words):
    assert words in fails(code, read_recording, as_npz(tmp_path, **STATED | change))


def test_an_array_that_claims_a_vast_shape_is_refused():
    header, packed = io.BytesIO(), io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (9**6,) * 3}
    )
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("data.npy", header.getvalue())
    fails("corrupt_file", read_recording, packed.getvalue())


def test_brainvision_averages_are_refused_by_name(tmp_path):
    assert "average" in fails("unsupported_format", read_recording, as_brainvision(tmp_path, "Averaged=YES"))


def test_the_class_may_be_in_the_epochs_metadata():
    held = epochs(names=("a", "b"))
    held.metadata = pd.DataFrame({"hand": LABELS})
    assert_same_trials(read_raw(held, ReadOptions(event_column="hand")))


def test_other_arrays_beside_a_recording_are_passed_over_and_a_zip_s_are_found(tmp_path):
    continuous = {"data": X[0], "fs": 160, "channels": S.labels}
    others = [as_npz(tmp_path, **continuous), as_mat(tmp_path, **continuous)]
    others += [matlab_7_3(tmp_path / "b.mat", {"eeg": continuous})]
    assert not any(map(is_recording, others))
    assert all("no array of epochs" in fails("bad_arrays", read_recording, path) for path in others)
    np.savez_compressed(tmp_path / "c.npz", **STATED)
    with zipfile.ZipFile(tmp_path / "all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in (*others, tmp_path / "c.npz", matlab_7_3(tmp_path / "d.mat", {"cut": STATED})):
            archive.write(path, path.name)
    assert list_recordings(tmp_path / "all.zip") == ["c.npz", "d.mat"]
    assert_same_trials(read_recording(tmp_path / "all.zip/d.mat"))
