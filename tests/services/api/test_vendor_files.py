"""Vendors' files give through the API what they give locally, sent loose or as the client packs them."""

import json

import numpy as np
import pytest

import rolandic
from rolandic.options import ScoringOptions
from rolandic.results import Result
from tests.core.recordings.formats.test_epochs import LABELS, STATED
from tests.core.recordings.lab_writers import eeg_stream, marker_stream, xdf
from tests.core.recordings.test_vendor_cases import assert_expected, lefts, vendor_cases
from tests.core.recordings.writers import brainvision, session


def test_each_case_is_scored_at_once_from_its_loose_files(shared, http, bundle):
    decoder = rolandic.load(bundle)
    for path, event_map, case in vendor_cases(shared):
        parts = [("file", (file.name, file.read_bytes())) for file in sorted(path.parent.iterdir())]
        answer = http.post("/v1/models/hands/predict", files=parts, data={"event_map": json.dumps(event_map)})
        assert answer.status_code == 200, answer.text
        result, local = (
            Result.model_validate(answer.json()),
            decoder.predict(path, ScoringOptions(event_map=event_map)),
        )
        assert_expected(result, case)
        assert lefts(result) == pytest.approx(lefts(local), abs=1e-4)


def test_a_batch_pairs_loose_files_and_takes_epochs_and_xdf(http, client, tmp_path):
    (parts := tmp_path / "parts").mkdir()
    brainvision(session(), parts)
    np.savez(parts / "cut.npz", **STATED)
    (parts / "rig.xdf").write_bytes(xdf(eeg_stream(session()), marker_stream(session())))
    files = [("files", (file.name, file.read_bytes())) for file in sorted(parts.iterdir())]
    batch = http.post("/v1/batches", files=files, data={"model": "hands"}).json()["id"]
    client.wait(batch, progress=False)
    seen = [(result.file, [trial.truth for trial in result.trials]) for result in client.results(batch)]
    assert seen == [(name, LABELS) for name in ("cut.npz", "rig.xdf", "run.vhdr")]
