"""The choice of a device. No GPU is needed: the CPU stands in for one that works."""

import pytest
import torch

from rolandic.bundle import Architecture
from rolandic.errors import RolandicError
from rolandic.models.network import build_network
from rolandic_training.fitting import device
from rolandic_training.fitting.estimators import fit_estimator
from rolandic_training.fitting.job import Job
from rolandic_training.params.models import Training
from tests.training.made_up import made_up_trials

TRIALS = made_up_trials()
BATCH = torch.from_numpy(TRIALS.signals(slice(2))), torch.from_numpy(TRIALS.labels[:2])


@pytest.fixture(autouse=True)
def _forget_the_choice(monkeypatch):
    monkeypatch.delenv(device.VARIABLE, raising=False)
    device._proven.cache_clear()
    yield
    device._proven.cache_clear()


def network(name, **options):
    return build_network(Architecture(name=name, options=options), TRIALS.recipe, TRIALS.classes)


@pytest.mark.parametrize(("name", "code"), [("cuda:63", "unusable_device"), ("gpu", "invalid_setting")])
def test_a_device_that_was_asked_for_and_does_not_work_stops_the_fit(name, code, monkeypatch):
    monkeypatch.setenv(device.VARIABLE, name)
    with pytest.raises(RolandicError, match=device.VARIABLE) as raised:
        fit_estimator(Architecture(name="eegnet"), TRIALS, Job(Training(epochs=1), 0))
    assert raised.value.code == code


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine on which CUDA does not work")
def test_auto_passes_over_a_gpu_that_is_listed_but_cannot_compute_and_says_so(monkeypatch, caplog):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: False)
    assert device.chosen_device().type == "cpu"
    assert "cuda does not work" in caplog.text


def test_doubles_keep_a_network_off_mps_even_if_it_only_makes_them_as_it_runs(monkeypatch):
    monkeypatch.setattr(device, "chosen_device", lambda: torch.device("mps"))
    resnet, eegnet = network("ztw-resnet", blocks=1), network("eegnet")
    before = {name: value.clone() for name, value in eegnet.state_dict().items()}
    assert torch.float64 not in {value.dtype for value in resnet.state_dict().values()}
    assert [device.device_for(one, *BATCH).type for one in (eegnet, resnet)] == ["mps", "cpu"]
    torch.testing.assert_close(eegnet.state_dict(), before, rtol=0, atol=0)
    monkeypatch.setenv(device.VARIABLE, "mps")
    with pytest.raises(RolandicError, match="float64"):
        device.device_for(resnet, *BATCH)
