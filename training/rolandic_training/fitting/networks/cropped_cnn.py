"""The training loop, with the features kept that a fusion is fitted to."""

import torch

from rolandic.models.layers.cropped_cnn import CroppedCnn
from rolandic_training.fitting.job import Job
from rolandic_training.fitting.networks.loop import Trainer, sides
from rolandic_training.fitting.parts import Findings, fit_part
from rolandic_training.trials import Trials


def fit_cnn(network: CroppedCnn, trials: Trials, job: Job) -> Findings:
    """`early` and `final` are the trials' features after each phase. Only `early` has validation trials unseen."""

    def run(job: Job) -> Findings:
        training, validation = sides(trials)
        trainer = Trainer(network, trials, job)
        trainer.first_phase(training, validation)
        held_out = trainer.held_out(validation)
        final = early = trainer.outputs(network.features, trials)
        if job.training.second_phase:
            trainer.second_phase(trials)
            final = trainer.outputs(network.features, trials)
        logits, labels = map(torch.from_numpy, trainer.finish(held_out, validation))
        return {"logits": logits, "labels": labels, "early": early, "final": final}

    return fit_part(network, network.options, trials, job, run)
