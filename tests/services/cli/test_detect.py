import pytest

from rolandic.decoder import Decoder
from rolandic.options import ScoringOptions
from tests.core.signal.test_detection import write_rhythm
from tests.services.waiting import scored


def test_the_api_detects_what_predict_does_even_when_that_is_nothing(client, bundle, tmp_path):
    options = ScoringOptions(mode="detect")
    busy = write_rhythm(tmp_path / "busy.edf", bundle, 40, (7, 20))
    idle = write_rhythm(tmp_path / "idle.edf", bundle, 40)
    expected = [trial.onset for trial in Decoder.load(bundle).predict(busy, options).trials]

    batch, (found, nothing) = scored(client, [busy, idle], options=options)

    assert batch.counts.succeeded == len(expected) == 2
    assert [trial.onset for trial in found.trials] == pytest.approx(expected)
    assert nothing.trials == []
    assert client.predict(busy, "hands", options).trials == found.trials
