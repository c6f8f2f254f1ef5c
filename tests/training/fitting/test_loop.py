"""The training loop."""

import signal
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
from rolandic_training.fitting.networks import checkpoints, loop
from rolandic_training.params.models import Training
from tests.training.made_up import made_up_trials

TRIALS = made_up_trials()
CNN = Architecture(
    name="cropped-cnn", options={"depth": 1, "crop_seconds": 0.5, "crop_step": 9, "features": 32}
)
TRAINING = Training(epochs=5, batch_size=12, mirror=True, second_phase=True)
COSINE = TRAINING.model_copy(update={"schedule": "cosine", "epochs": 2, "splice": 2, "shift_seconds": 0.1})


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


@pytest.mark.parametrize("training", [TRAINING, COSINE], ids=["early stopping", "cosine"])
@pytest.mark.parametrize("share", [0.2, 0.5, 0.95])
def test_a_fit_that_is_broken_at_any_step_resumes_to_the_same_weights(training, share, tmp_path, monkeypatch):
    steps, step, limit = [], loop.Trainer._step, None

    def counted(*given):
        if len(steps) == limit:
            raise Interrupted
        steps.append(1)
        return step(*given)

    monkeypatch.setattr(checkpoints, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(loop.Trainer, "_step", counted)
    unbroken, total = fitted(Job(training, seed=0)), len(steps)
    job, limit = Job(training, seed=0, checkpoint=tmp_path / "fit.pt"), total + round(share * total)
    with pytest.raises(Interrupted):
        fitted(job)
    limit = None
    assert fitted(job) == unbroken
    assert len(steps) == 2 * total  # no step is taken twice


def test_sigterm_writes_a_checkpoint_within_a_step_and_then_takes_its_course(tmp_path):
    def stop(*_):
        raise Interrupted

    class Stopped(Dial):
        def constrain(self):
            if len(self.batches) == 2:
                signal.raise_signal(signal.SIGTERM)

    job, dial = Job(Training(epochs=1, batch_size=6), 0, tmp_path / "fit.pt"), Stopped(best=0)
    before = signal.signal(signal.SIGTERM, stop)
    try:
        with pytest.raises(Interrupted):
            loop.fit(dial, TRIALS, job)
    finally:
        assert signal.signal(signal.SIGTERM, before) is stop
    resumed = Dial(best=0)
    loop.fit(resumed, TRIALS, job)
    assert (len(dial.batches), len(resumed.batches)) == (2, 4)


def test_a_cosine_schedule_keeps_its_last_weights_and_takes_in_the_validation_trials_half_way():
    dial, curve = Dial(best=0), []
    training = Training(schedule="cosine", epochs=4, patience=1, learning_rate=1, second_phase=True)
    loop.fit(dial, TRIALS, Job(training, 0, None, curve.append))
    validation = set(loop.sides(TRIALS)[1].signals()[:, 0, 0, 0].tolist())
    epochs = torch.cat(dial.batches)[:, 0, 0, 0].split([36, 36, 48, 48])
    assert [len(set(values.tolist()) & validation) for values in epochs] == [0, 0, 12, 12]
    # The dial adds up the learning rates of 32 steps: the area under the cosine, less the warm-up's triangle.
    assert dial.weight.item() == pytest.approx(32 * (0.5 - 0.05), rel=0.02)


def test_the_temperature_suits_the_final_weights_and_not_those_of_half_way():
    class Growing(Dial):
        def forward(self, trials):
            return self.weight * super().forward(trials)

    dial, validation = Growing(best=0), loop.sides(TRIALS)[1]
    held_out = loop.fit(dial, TRIALS, Job(COSINE, 0))
    np.testing.assert_allclose(held_out.logits, dial(torch.from_numpy(validation.signals())).detach(), 1e-4)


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


@pytest.mark.parametrize("training", [Training(), COSINE])
def test_a_loss_that_is_never_finite_is_a_clear_error(training):
    with pytest.raises(RolandicError, match="learning_rate"):
        loop.fit(Dial(best=float("nan")), TRIALS, Job(training, 0))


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
