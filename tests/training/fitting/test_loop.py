"""The training loop."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import torch

from rolandic.bundle import Architecture
from rolandic.errors import RolandicError
from rolandic.models.network import Learner
from rolandic_training.fitting.estimators import fit_estimator
from rolandic_training.fitting.inner import inner_folds
from rolandic_training.fitting.job import Job, Member
from rolandic_training.fitting.networks import loop
from rolandic_training.params.models import Training
from tests.training.made_up import made_up_trials

TRIALS = made_up_trials()
CNN = Architecture(name="cropped-cnn", options={"depth": 1, "crop_seconds": 0.5, "crop_step": 9})
TRAINING = Training(epochs=5, batch_size=12, mirror=True, second_phase=True)


class Interrupted(Exception):  # noqa: N818
    pass


class Dial(Learner):
    """One weight, which rises by the learning rate at each step. The validation loss is least at `best`."""

    def __init__(self, best):
        super().__init__()
        self.weight, self.best, self.batches = torch.nn.Parameter(torch.zeros(())), best, []

    def forward(self, trials):
        return trials.flatten(1)[:, :2]

    def loss(self, trials, labels):
        if self.training:
            self.batches.append(trials)
            return -self.weight
        return (self.weight - self.best).abs()


def fitted(job, architecture=CNN):
    curve = []
    return fit_estimator(architecture, TRIALS, replace(job, on_epoch=curve.append)).weights(), curve


@pytest.fixture(scope="module")
def unbroken():
    return fitted(Job(TRAINING, seed=0))


def test_the_seed_decides_the_weights(unbroken):
    torch.manual_seed(123)
    assert fitted(Job(TRAINING, seed=0)) == unbroken
    assert fitted(Job(TRAINING, seed=1))[0] != unbroken[0]


def test_the_curves_number_every_epoch_and_fall(unbroken):
    _, curve = unbroken
    assert [point.epoch for point in curve] == list(range(1, len(curve) + 1))
    assert curve[-1].training_loss < curve[0].training_loss
    assert curve[-1].validation_loss < curve[0].validation_loss


@pytest.mark.parametrize("broken_at", [3, 6, 8], ids=["first phase", "between phases", "second phase"])
def test_a_resumed_fit_equals_an_unbroken_one(broken_at, tmp_path, monkeypatch):
    def interrupt(point):
        if point.epoch == broken_at:
            raise Interrupted

    monkeypatch.setattr(loop, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(  # a target out of reach, so that the second phase is long enough to break
        loop.Trainer, "second_phase", lambda self, trials: self.until_fitted(trials, trials, target=0)
    )
    unbroken = fitted(Job(TRAINING, seed=0))
    job = Job(TRAINING, seed=0, checkpoint=tmp_path / "fit.pt")
    with pytest.raises(Interrupted):
        fit_estimator(CNN, TRIALS, replace(job, on_epoch=interrupt))
    trained, epoch = [], loop.Trainer._epoch
    monkeypatch.setattr(loop.Trainer, "_epoch", lambda *given: trained.append(1) or epoch(*given))
    assert fitted(job) == unbroken
    assert len(trained) == len(unbroken[1]) - (broken_at - 1)


def test_it_stops_when_patience_runs_out_and_keeps_the_best_epoch():
    dial, curve = Dial(best=3), []
    loop.fit(
        dial,
        TRIALS,
        Job(Training(epochs=50, patience=4, batch_size=64, learning_rate=1), 0, None, curve.append),
    )
    assert len(curve) == 3 + 4
    assert dial.weight.item() == pytest.approx(3)


def test_validation_trials_are_trained_on_in_the_second_phase_only():
    dial = Dial(best=2)
    loop.fit(dial, TRIALS, Job(Training(epochs=2, batch_size=64, learning_rate=1, second_phase=True), 0))
    first_values = [set(batch[:, 0, 0, 0].tolist()) for batch in dial.batches]
    validation = set(TRIALS.signals(inner_folds(TRIALS)[0][1])[:, 0, 0, 0].tolist())
    assert [len(values & validation) for values in first_values] == [0, 0, 12, 12]


@pytest.mark.parametrize("batch_size", [2, 5, 35])
def test_no_batch_holds_a_single_trial(batch_size):
    dial = Dial(best=0)
    loop.fit(dial, TRIALS.take(np.arange(47)), Job(Training(epochs=1, batch_size=batch_size), 0))
    assert all(2 <= len(batch) <= max(batch_size, 3) for batch in dial.batches)


def test_a_loss_that_is_never_finite_is_a_clear_error():
    with pytest.raises(RolandicError, match="learning_rate"):
        loop.fit(Dial(best=float("nan")), TRIALS, Job(Training(), 0))


def test_it_reads_a_batch_at_a_time(tmp_path):
    signals = np.memmap(tmp_path / "signals", np.float32, "w+", shape=(400, 1, 7, 4096))
    trials, dial = made_up_trials(400).with_signals(signals), Dial(best=0)
    dial.loss = lambda *_: dial.weight * 1
    dial.forward = lambda batch: torch.zeros(len(batch), 2)
    loop.fit(dial, TRIALS, Job(Training(epochs=1), 0))  # torch imports much at its first step
    tracemalloc.start()
    loop.fit(dial, trials, Job(Training(epochs=1, batch_size=8, second_phase=True), 0))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < signals.nbytes / 10


@pytest.mark.parametrize(
    ("cuda", "mps", "dtype", "device"),
    [
        (True, True, torch.float64, "cuda"),
        (False, True, torch.float32, "mps"),
        (False, True, torch.float64, "cpu"),
        (False, False, torch.float32, "cpu"),
    ],
)
def test_it_chooses_the_best_device_that_can_hold_the_weights(cuda, mps, dtype, device, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: cuda)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: mps)
    assert loop.choose_device(Dial(best=0).to(dtype)).type == device


@pytest.mark.parametrize(
    "architecture",
    [
        Architecture(name="ccnn", options={"cnns": [CNN.options]}),
        Architecture(name="vae-dae-cnn", steps={"vae": {}}),
    ],
    ids=lambda architecture: architecture.name,
)
def test_mixed_precision_follows_the_full_one(architecture, monkeypatch):
    """With the CPU's half type in place of a GPU's."""
    short = Training(epochs=2, batch_size=12)
    job = Job(short, 0, parts={"vae": short, "dae": short}, members=(Member(short, None),))
    full_weights, full = fitted(job, architecture)
    monkeypatch.setitem(loop.HALF_PRECISION, "cpu", torch.bfloat16)
    mixed_weights, mixed = fitted(job, architecture)
    assert mixed_weights != full_weights
    np.testing.assert_allclose(mixed, full, rtol=0.15)
