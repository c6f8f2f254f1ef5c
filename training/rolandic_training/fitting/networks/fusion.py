"""Fitting CNNs one by one, then a head to their frozen features."""

import torch

from rolandic.bundle import Architecture
from rolandic.models.layers.cropped_cnn import CroppedCnn
from rolandic.models.layers.fusion import Fusion, Head
from rolandic.models.network import Learner
from rolandic_training.fitting.inner import inner_folds
from rolandic_training.fitting.job import HeldOut, Job
from rolandic_training.fitting.networks.cropped_cnn import fit_cnn
from rolandic_training.fitting.networks.loop import Trainer
from rolandic_training.fitting.networks.transfer import initial_network
from rolandic_training.fitting.parts import Findings, fit_part
from rolandic_training.params.models import CNN
from rolandic_training.trials import Trials


def fit_fusion(
    network: Fusion, learner: Learner, trials: Trials, job: Job, tags: torch.Tensor | None = None
) -> HeldOut:
    """`learner` trains the network's head. It is given each trial's features, then its row of `tags`.

    The head stops early on the trials that the CNNs did, with the features from before their second phase, so
    that its validation loss and its temperature come from trials that no weight has seen.
    """
    found = [_fit_member(cnn, number, trials, job) for number, cnn in enumerate(network.members)]
    extra = [] if tags is None else [tags]
    early, final = (
        torch.cat([*(one[phase] for one in found), *extra], dim=1) for phase in ("early", "final")
    )

    def run(job: Job) -> Findings:
        training = inner_folds(trials)[0][0]
        _standardise_by(network.head, early[training])
        trainer = Trainer(learner, job)
        logits, labels = map(torch.from_numpy, trainer.first_phase(trials.with_signals(early.numpy())))
        _standardise_by(network.head, final[training])  # the CNNs' second phase has moved their features
        if job.training.second_phase:
            trainer.second_phase(trials.with_signals(final.numpy()))
        learner.cpu()
        return {"logits": logits, "labels": labels}

    given = trials.with_signals(torch.stack([early, final], dim=1).numpy())
    findings = fit_part(network.head, network.options, given, job, run)
    return HeldOut(findings["logits"].numpy(), findings["labels"].numpy())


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
