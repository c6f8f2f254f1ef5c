import csv
import io
import shutil
import zipfile

import edfio
import numpy as np
import psutil
import pytest

from rolandic.decoder import Decoder
from rolandic.errors import RolandicError
from rolandic.options import ScoringOptions
from tests.services.waiting import PATIENCE, scored


@pytest.fixture(scope="module")
def decoder(bundle):
    return Decoder.load(bundle)


def probabilities(result):
    return np.array([list(trial.probabilities.values()) for trial in result.trials])


def assert_same(served, local):
    np.testing.assert_allclose(probabilities(served), probabilities(local), atol=1e-5, rtol=0)
    apart = {"model": True, "trials": {"__all__": {"probabilities"}}, "quality": {"amplitude_uv"}}
    assert served.model_dump(exclude=apart) == local.model_dump(exclude=apart)


def rewritten(path, target, events):
    edf = edfio.read_edf(path)
    edf.set_annotations(events(edf.annotations))
    edf.write(target)
    return target


def renamed_cues(annotations):
    return [
        cue._replace(text={"left_hand": "A", "right_hand": "B"}.get(cue.text, cue.text))
        for cue in annotations
    ]


def test_a_batch_and_the_immediate_route_equal_predict(client, decoder, recordings):
    batch, results = scored(client, recordings[0].parent)

    assert batch.counts.succeeded == len(recordings)
    assert {(result.model.name, result.model.version) for result in results} == {("hands", 1)}
    for path, result in zip(recordings, results, strict=True):
        assert_same(result, decoder.predict(path))
    assert_same(client.predict(recordings[0], "hands"), decoder.predict(recordings[0]))


def test_real_recordings_equal_predict(client, decoder, shared):
    paths = sorted((shared / "eegmmidb").rglob("S001R*.edf"))

    for path, result in zip(paths, scored(client, paths)[1], strict=True):
        assert_same(result, decoder.predict(path))


def test_swapping_the_cues_classes_changes_no_probability(client, recordings, tmp_path):
    swap = {"left_hand": "right_hand", "right_hand": "left_hand"}
    swapped = rewritten(
        recordings[0],
        tmp_path / "x.edf",
        lambda cues: [c._replace(text=swap.get(c.text, c.text)) for c in cues],
    )

    plain, changed = scored(client, [recordings[0], swapped])[1]

    assert [swap[trial.truth] for trial in plain.trials] == [trial.truth for trial in changed.trials]
    np.testing.assert_allclose(probabilities(plain), probabilities(changed), atol=1e-6)


def test_bad_files_fail_alone_each_with_its_cause(client, recordings, tmp_path):
    (tmp_path / "empty.edf").touch()
    (tmp_path / "notes.edf").write_text("Not a recording.\n" * 100)
    edf = edfio.read_edf(recordings[0])
    edf.drop_signals([label for label in edf.labels if "C" in label.upper()])
    edf.write(tmp_path / "frontal.edf")
    bad = [tmp_path / name for name in ("empty.edf", "notes.edf", "frontal.edf")]

    batch, results = scored(client, [recordings[0], *bad, recordings[1]])

    assert (batch.counts.succeeded, batch.counts.failed) == (2, 3)
    codes = [result.error and result.error.code for result in results]
    assert codes == [None, "empty_file", "unknown_format", "missing_channels", None]
    assert "C3" in results[3].error.message
    with pytest.raises(RolandicError, match=r"empty\.edf") as refusal:
        client.predict(bad[0], "hands")
    assert refusal.value.code == "empty_file"


def test_options_reach_the_decoder(client, decoder, recordings, tmp_path):
    path = rewritten(recordings[0], tmp_path / "own.edf", renamed_cues)
    options = ScoringOptions(event_map={"A": "left_hand", "B": "right_hand"}, threshold=0.97)

    (result,) = scored(client, [path], options=options)[1]

    assert_same(result, decoder.predict(path, options))
    assert None in [trial.label for trial in result.trials]
    assert_same(client.predict(path, "hands", options), result)


def test_a_recording_is_scored_in_sliding_windows(client, decoder, recordings):
    options = ScoringOptions(mode="sliding", step=0.25)
    (result,) = scored(client, recordings[:1], options=options)[1]
    assert_same(result, decoder.predict(recordings[0], options))


def test_a_zip_gives_a_line_for_each_recording(client, decoder, recordings, tmp_path):
    with zipfile.ZipFile(tmp_path / "lab.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in recordings[2:4]:
            archive.write(path, f"day1/{path.name}")
        archive.writestr("README.txt", "Two runs.")
    (tmp_path / "cut.zip").write_bytes((tmp_path / "lab.zip").read_bytes()[:5000])

    batch, results = scored(client, [tmp_path / "lab.zip", tmp_path / "cut.zip"])

    for path, result in zip(recordings[2:4], results, strict=False):
        assert_same(result, decoder.predict(path, name=f"day1/{path.name}"))
    assert (batch.counts.succeeded, results[2].file, results[2].error.code) == (2, "cut.zip", "bad_archive")


def test_a_zip_cannot_leave_its_folder(client, recordings, tmp_path):
    with zipfile.ZipFile(tmp_path / "up.zip", "w") as archive:
        archive.writestr("../escaped.edf", recordings[0].read_bytes())

    (result,) = scored(client, [tmp_path / "up.zip"])[1]

    assert result.error.code == "unsafe_archive"


def test_an_events_file_travels_with_its_recording(client, decoder, recordings, tmp_path):
    path = rewritten(recordings[0], tmp_path / "sub-7_eeg.edf", lambda _: [])
    (tmp_path / "sub-7_events.tsv").write_text(
        "onset\tduration\ttrial_type\n4\t4\tleft_hand\n12\t4\tright_hand\n"
    )

    (result,) = scored(client, sorted(tmp_path.iterdir()))[1]

    assert [trial.truth for trial in result.trials] == ["left_hand", "right_hand"]
    assert_same(result, decoder.predict(path))
    assert_same(client.predict(path, "hands"), result)


def test_subjects_get_their_trials_accuracy_and_confusion(client, recordings):
    results = scored(client, recordings[:3], subject="Zoë O'Brien")[1]
    trials = [trial for result in results for trial in result.trials]

    (score,) = client.subject("Zoë O'Brien").scores

    pairs = [(trial.truth, trial.label) for trial in trials]
    assert score.confusion == [[pairs.count((a, b)) for b in score.classes] for a in score.classes]
    assert score.accuracy == pytest.approx(np.mean([truth == label for truth, label in pairs]))
    assert (score.files, score.trials, score.simulated) == (3, len(trials), True)
    assert sum(day.trials for day in score.days) == len(trials)
    assert "Zoë O'Brien" in [subject.subject for subject in client.subjects("hands")]


def test_results_come_as_pages_csv_and_bids_events(client, http, recordings, tmp_path):
    formula = shutil.copy(recordings[0], tmp_path / '=HYPERLINK("x").edf')
    batch, results = scored(client, [formula, *recordings[1:3]], subject="@cmd")
    route = f"/v1/batches/{batch.id}/results"

    first = http.get(route, params={"limit": 2})
    rest = http.get(first.links["next"]["url"])
    rows = list(
        csv.DictReader(io.StringIO(http.get(route, params={"format": "csv"}).content.decode("utf-8-sig")))
    )
    events = http.get(route, params={"format": "events", "file": recordings[1].name}).text.splitlines()

    assert (first.text + rest.text, rest.links) == (http.get(route).text, {})
    assert (rows[0]["file"], rows[0]["subject"]) == ('\'=HYPERLINK("x").edf', "'@cmd")
    assert [float(row["p_left_hand"]) for row in rows] == [p for r in results for p in probabilities(r)[:, 0]]
    assert events[0].split("\t")[:3] == ["onset", "duration", "trial_type"]
    assert [line.split("\t")[2] for line in events[1:]] == [trial.label for trial in results[1].trials]
    assert http.get(route, params={"format": "events"}).json()["code"] == "ambiguous_file"


def test_a_files_name_is_never_a_path(client, http, recordings, tmp_path):
    names = [f"../../../../../../..{tmp_path}/escaped.edf", f"{tmp_path}/absolute.edf", "ünï 脑.edf"]
    files = [("files", (name, recordings[0].read_bytes())) for name in names]

    batch = http.post("/v1/batches", data={"model": "hands"}, files=files).json()

    assert client.wait(batch["id"], timeout=PATIENCE).counts.succeeded == 3
    assert [result.file for result in client.results(batch["id"])] == names
    assert not list(tmp_path.iterdir())


def test_the_api_and_the_workers_never_load_torch(client, stack, recordings):
    scored(client, recordings[:1])
    client.predict(recordings[0], "hands")

    def loads_torch(name):
        parent = psutil.Process(stack.supervisor.pid(name))
        return any(
            "libtorch" in m.path for p in (parent, *parent.children(recursive=True)) for m in p.memory_maps()
        )

    assert [name for name in ("api", "scoring", "sweeper", "torchserve") if loads_torch(name)] == [
        "torchserve"
    ]
