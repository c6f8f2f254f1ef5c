"""Fitting CNNs one by one, then a head to their frozen features, and last, if asked, all of them together."""

from typing import Self

import numpy as np
import torch
from numpy.typing import NDArray

from rolandic.bundle import Architecture
from rolandic.models.layers.cropped_cnn import CroppedCnn
from rolandic.models.layers.fusion import Fusion, Head
from rolandic.models.network import Learner
from rolandic_training.fitting.inner import inner_folds
from rolandic_training.fitting.job import HeldOut, Job
from rolandic_training.fitting.networks.cropped_cnn import fit_cnn
from rolandic_training.fitting.networks.loop import Trainer, sides
from rolandic_training.fitting.networks.transfer import initial_network
from rolandic_training.fitting.parts import Findings, fit_part
from rolandic_training.params.models import CNN
from rolandic_training.trials import Trials


def fit_fusion(
    network: Fusion, learner: Learner, trials: Trials, job: Job, tags: torch.Tensor | None = None
) -> HeldOut:
    """`learner` trains the network's head. It is given each trial's features, then its row of `tags`.

    The head is validated on the trials that the CNNs were, with the features from before their second phase, so
    that its validation loss and its temperature come from trials that no weight has seen.
    """
    found = [_fit_member(cnn, number, trials, job) for number, cnn in enumerate(network.members)]
    extra = [] if tags is None else [tags]
    early, final = (
        torch.cat([*(one[phase] for one in found), *extra], dim=1) for phase in ("early", "final")
    )

    def run(job: Job) -> Findings:
        training, validation = inner_folds(trials)[0]
        before, after = trials.with_signals(early.numpy()), trials.with_signals(final.numpy())
        _standardise_by(network.head, early[training])
        trainer = Trainer(learner, before, job)
        trainer.first_phase(before.take(training), before.take(validation))
        held_out = trainer.held_out(before.take(validation))
        _standardise_by(network.head, final[training])  # the CNNs' second phase has moved their features
        trainer.second_phase(after)
        logits, labels = map(torch.from_numpy, trainer.finish(held_out, after.take(validation)))
        return {"logits": logits, "labels": labels}

    given = trials.with_signals(torch.stack([early, final], dim=1).numpy())
    findings = fit_part(network.head, network.options, given, job, run)
    held_out = HeldOut(findings["logits"].numpy(), findings["labels"].numpy())
    if network.options.joint:
        return held_out.scaled_like(_fit_jointly(network, trials, job.part("joint")))
    return held_out


class Joint(Learner):
    """A whole fusion. Its CNNs keep their batch statistics, by which the head's input was standardised."""

    def __init__(self, network: Fusion) -> None:
        super().__init__()
        self.network = network

    def forward(self, trials: torch.Tensor) -> torch.Tensor:
        logits: torch.Tensor = self.network(trials)
        return logits

    def train(self, mode: bool = True) -> Self:
        super().train(mode)
        for cnn in self.network.members:
            cnn.norms.eval()
        return self


def _fit_jointly(network: Fusion, trials: Trials, job: Job) -> NDArray[np.float64]:
    """Returns the validation trials' logits. It takes all its epochs, as no unseen trial is left to stop by."""

    def run(job: Job) -> Findings:
        validation = sides(trials)[1]
        trainer = Trainer(Joint(network.requires_grad_()), trials, job)
        trainer.train_on(trials, validation, job.training.epochs)
        logits = torch.from_numpy(trainer.logits(validation))
        network.cpu().cnns.requires_grad_(False)
        return {"logits": logits}

    return fit_part(network, network.options, trials, job, run)["logits"].numpy()


def _standardise_by(head: Head, tagged: torch.Tensor) -> None:
    features = tagged[:, : len(head.mean)]
    head.mean.copy_(features.mean(dim=0))
    head.deviation.copy_(features.std(dim=0) + 1e-3)


def _fit_member(cnn: CroppedCnn, number: int, trials: Trials, job: Job) -> Findings:
    """Exactly as the CNN would be fitted alone, so that one fit serves it and every fusion."""
    job = job.member(number)
    start = initial_network(Architecture(name=CNN, options=cnn.options.model_dump()), trials, job)
    cnn.load_state_dict(start.state_dict())
    findings = fit_cnn(cnn.requires_grad_(), trials, job)
    cnn.requires_grad_(False)
    return findings
