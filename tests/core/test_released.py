"""Bundles as earlier releases wrote them, trained on simulated data. Never rewrite one: add to them."""

import json
from pathlib import Path

import numpy as np
import pytest

import rolandic
from tests.core.recordings.writers import edf, session

FOLDER = Path(__file__).with_name("released")
EXPECTED = json.loads((FOLDER / "probabilities.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_an_old_bundle_gives_the_probabilities_that_it_gave(name):
    trials = rolandic.load(FOLDER / name).predict(edf(session())).trials
    np.testing.assert_allclose([t.probabilities["left_hand"] for t in trials], EXPECTED[name], atol=1e-3)
