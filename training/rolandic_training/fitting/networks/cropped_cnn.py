"""The training loop, with the features kept that a fusion is fitted to."""

import torch

from rolandic.models.layers.cropped_cnn import CroppedCnn
from rolandic_training.fitting.job import Job
from rolandic_training.fitting.networks.loop import Trainer
from rolandic_training.fitting.parts import Findings, fit_part
from rolandic_training.trials import Trials


def fit_cnn(network: CroppedCnn, trials: Trials, job: Job) -> Findings:
    """`early` and `final` are the trials' features after each phase. Only `early` has validation trials unseen."""

    def run(job: Job) -> Findings:
        trainer = Trainer(network, job)
        logits, labels = map(torch.from_numpy, trainer.first_phase(trials))
        final = early = trainer.outputs(network.features, trials)
        if job.training.second_phase:
            trainer.second_phase(trials)
            final = trainer.outputs(network.features, trials)
        network.cpu()
        return {"logits": logits, "labels": labels, "early": early, "final": final}

    return fit_part(network, network.options, trials, job, run)
