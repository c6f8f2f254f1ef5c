import json

import numpy as np
import pytest

import rolandic
from tests.released.releases import kept, release_of


@pytest.mark.parametrize(
    "path", kept("bundles/*.rolandic"), ids=lambda path: f"{release_of(path)}/{path.stem}"
)
def test_a_released_bundle_gives_the_probabilities_that_it_gave(path):
    release = path.parents[1]
    trials = rolandic.load(path).predict(release / "recording.edf").trials
    for name, expected in json.loads((release / "probabilities.json").read_text())[path.name].items():
        np.testing.assert_allclose([trial.probabilities[name] for trial in trials], expected, atol=1e-3)
