"""Whatever `predict` can be told, the API can, with the same results."""

import json

import edfio
import numpy as np
import pytest

import rolandic
from rolandic import ScoringOptions
from tests.services.waiting import PATIENCE, scored

BUILT_IN, MODEL = "builtin:left-right", "built-in"
CAPS = ("C3 Cz C4", "FC3 FC4 C3 Cz C4 CP3 CPz CP4", "F3 Fz F4 C3 Cz C4 P3 Pz P4")


@pytest.fixture(scope="module")
def decoder(client, http):
    """The built-in decoder, live in the service and loaded here."""
    added = http.post(f"/v1/models/{MODEL}/versions", files={"builtin": (None, BUILT_IN)}).json()
    assert client.add_model(BUILT_IN, MODEL).version == added["version"]
    client.promote(MODEL, added["version"])
    yield rolandic.load(BUILT_IN)
    client.retire_model(MODEL)


def assert_same(served, local):
    assert served.error is None
    ours, theirs = (result.model_dump(exclude={"model", "file", "subject"}) for result in (served, local))
    probabilities = [
        [trial.pop("probabilities")["left_hand"] for trial in one["trials"]] for one in (ours, theirs)
    ]
    np.testing.assert_allclose(*probabilities, atol=1e-5)
    assert ours.pop("quality")["electrodes"] == theirs.pop("quality")["electrodes"]
    assert ours == theirs


def cut_down(source, target, cap, *, numbered=False):
    edf, names = edfio.read_edf(source), cap.split()
    by_name = {signal.label.strip(".").casefold(): signal for signal in edf.signals}
    signals = [by_name[name.casefold()] for name in names]
    for number, (signal, name) in enumerate(zip(signals, names, strict=True), 1):
        signal.label = f"Ch{number}" if numbered else name
    edfio.Edf(signals, annotations=edf.annotations).write(target)
    return target


def parts(field, folder):
    return [(field, (path.name, path.read_bytes())) for path in sorted(folder.iterdir())]


def test_a_batch_of_mixed_caps_gives_the_results_of_predict(client, decoder, shared, tmp_path):
    source = shared / "eegmmidb/S007/S007R04.edf"
    options = ScoringOptions(event_map={"T1": "left_hand", "T2": "right_hand"})
    paths = [source, *(cut_down(source, tmp_path / f"cap-{n}.edf", cap) for n, cap in enumerate(CAPS))]

    batch, results = scored(client, paths, MODEL, options)

    for path, result in zip(paths, results, strict=True):
        assert_same(result, decoder.predict(path, options))
    assert len({len(result.quality.electrodes) for result in results}) == 4
    summary = client.summary(batch)  # the built-in decoder was trained on this run
    assert (summary.accuracy, summary.left_out) == (None, {"not_held_out": 60})


@pytest.mark.parametrize(
    "given",
    [
        {"cap": "C3,Cz,C4"},
        {"cap": "C3,Cz,C4", "causal": True},
        {
            "positions": {
                "Ch1": (-0.065, -0.012, 0.064),
                "Ch2": (0, -0.009, 0.1),
                "Ch3": (0.067, -0.011, 0.064),
            }
        },
    ],
    ids="-".join,
)
def test_new_options_reach_the_decoder_by_both_routes(client, decoder, recordings, tmp_path, given):
    path, options = (
        cut_down(recordings[0], tmp_path / "run.edf", CAPS[0], numbered=True),
        ScoringOptions(**given),
    )

    batch, (result,) = scored(client, path, MODEL, options)

    assert_same(result, decoder.predict(path, options))
    assert_same(client.predict(path, MODEL, options), decoder.predict(path, options))
    assert ScoringOptions(**batch.options) == options


def test_files_that_failed_for_want_of_an_option_are_scored_again_with_it(
    client, decoder, recordings, tmp_path
):
    path, options = (
        cut_down(recordings[0], tmp_path / "run.edf", CAPS[0], numbered=True),
        ScoringOptions(cap="C3,Cz,C4"),
    )
    first, (failed,) = scored(client, path, MODEL)

    (result,) = client.results(
        client.wait(client.rescore(first, MODEL, options, replace=True), timeout=PATIENCE)
    )

    assert '"cap": ' in failed.error.message
    assert_same(result, decoder.predict(path, options))


def test_each_vendor_case_sent_as_loose_files_gives_the_results_of_predict(client, http, decoder, shared):
    for case in json.loads((shared / "vendor-cases/expected.json").read_text()):
        path = shared / "vendor-cases" / case["file"]
        event_map = dict(pair.split("=") for pair in case["flags"][1::2])
        fields, local = (
            {"event_map": json.dumps(event_map)},
            decoder.predict(path, ScoringOptions(event_map=event_map)),
        )

        sent = http.post("/v1/batches", data=fields | {"model": MODEL}, files=parts("files", path.parent))
        results = client.results(client.wait(sent.json()["id"], timeout=PATIENCE))

        (result,) = (one for one in results if one.file == path.name)
        assert_same(result, local)
        assert "".join(trial.truth[0].upper() for trial in result.trials) == case["truths"], case["file"]


def test_the_immediate_route_pairs_companions_and_refuses_two_recordings(http, decoder, shared):
    folder, route = shared / "vendor-cases/v-amp", f"/v1/models/{MODEL}/predict"
    fields = {"event_map": json.dumps({"1": "left_hand", "2": "right_hand"})}

    paired = http.post(route, data=fields, files=parts("file", folder)).json()
    two = http.post(route, files=parts("file", folder) + parts("file", folder.with_name("clean"))).json()

    assert (paired["file"], len(paired["trials"])) == ("run.ahdr", 15)
    assert "2 recordings" in two["detail"]


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"model": "hnads"}, "Did you mean hands?"),
        ({"model": BUILT_IN}, "model: A model's name is"),
        ({"model": "hands", "event_mpa": "{}"}, "Did you mean event_map?"),
        ({"model": "hands", "own_model": "true"}, "Did you mean own_models?"),
        ({"model": "hands", "mode": "slidng"}, "Did you mean sliding?"),
        ({"model": "hands", "positions": "C3"}, "positions must be a JSON object"),
        ({"model": "hands", "subject": "a/b"}, "subject: A subject's name is"),
    ],
    ids=str,
)
def test_a_slip_in_a_form_is_named(http, fields, said):
    assert said in http.post("/v1/batches", data=fields, files={"files": ("a.edf", b"x")}).json()["detail"]


def test_a_slip_in_a_body_or_a_built_in_name_is_named(http):
    body = http.post("/v1/models/hands/promote", json={"verison": 1}).json()
    name = http.post("/v1/models/slip/versions", files={"builtin": (None, "builtin:left-rihgt")}).json()

    assert "Did you mean version?" in body["detail"]
    assert "Did you mean builtin:left-right?" in name["detail"]
