import edfio
import numpy as np
import pytest

from rolandic.bundle import read_manifest
from rolandic.decoder import Decoder
from rolandic.options import ScoringOptions

RATE = 160
DETECT = ScoringOptions(mode="detect")


def write_rhythm(path, bundle, seconds, quiet=(), depth=0.3):
    """Steady rhythms on the model's channels, at `depth` of their amplitude for 4 s from each of `quiet`."""
    time, random = np.arange(seconds * RATE) / RATE, np.random.default_rng(0)
    envelope = np.ones_like(time)
    for start in quiet:
        envelope[(time >= start) & (time < start + 4)] = depth
    rhythms = {
        name: 20 * envelope * np.sin(2 * np.pi * random.uniform(9, 25) * time + random.uniform(0, 6))
        for name in read_manifest(bundle).recipe.channels
    }
    signals = [
        edfio.EdfSignal(one, RATE, label=name, physical_dimension="uV") for name, one in rhythms.items()
    ]
    edfio.Edf(signals).write(path)
    return path


@pytest.fixture(scope="module")
def decoder(bundle):
    return Decoder.load(bundle)


def test_each_drop_of_the_rhythm_is_a_trial_from_half_a_second_before(decoder, bundle, tmp_path):
    trials = decoder.predict(write_rhythm(tmp_path / "a.edf", bundle, 50, (7, 20.5, 33)), DETECT).trials
    assert [trial.onset for trial in trials] == pytest.approx([6.5, 20, 32.5], abs=0.26)
    assert {trial.truth for trial in trials} == {None}


@pytest.mark.parametrize(("seconds", "dropouts"), [(40, ()), (3, ()), (40, (10, 25))])
def test_no_imagery_is_an_answer_with_a_warning(decoder, bundle, tmp_path, seconds, dropouts):
    result = decoder.predict(write_rhythm(tmp_path / "a.edf", bundle, seconds, dropouts, depth=0), DETECT)
    assert (result.status, result.trials) == ("succeeded", [])
    assert any("No imagery" in warning for warning in result.warnings)


def test_imagery_too_near_the_end_is_skipped_with_its_reason(decoder, bundle, tmp_path):
    result = decoder.predict(write_rhythm(tmp_path / "a.edf", bundle, 40, (37.25,)), DETECT)
    assert result.trials == []
    assert [trial.reason for trial in result.skipped] == ["the recording ends before the trial does"]


def test_the_cues_in_a_file_are_not_read(decoder, cohort, tmp_path):
    cued = min(cohort.glob("*.edf"))
    edf = edfio.read_edf(cued)
    edf.set_annotations([])
    edf.write(tmp_path / "bare.edf")
    trials = decoder.predict(cued, DETECT).trials
    assert trials
    assert decoder.predict(tmp_path / "bare.edf", DETECT).trials == trials
