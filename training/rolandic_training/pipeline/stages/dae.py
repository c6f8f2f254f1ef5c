"""Fit the deep autoencoder of `vae-dae-cnn` on each fold's training side, and on all trials."""

from rolandic.models.architectures.vae_dae_cnn import VaeDaeCnn
from rolandic_training.experiment import Experiment
from rolandic_training.fitting.estimators import fit_steps
from rolandic_training.fitting.job import Job
from rolandic_training.fitting.methods.vae_dae_cnn import fit_features
from rolandic_training.fitting.networks.transfer import initial_network
from rolandic_training.params.settings import Params
from rolandic_training.pipeline.stages.part import fit_folds
from rolandic_training.trials import Trials


def run(params: Params, model: str) -> None:
    fit_folds(params, "dae", model, _fit_dae)


def _fit_dae(experiment: Experiment, trials: Trials, job: Job) -> None:
    _, trials = fit_steps(experiment.architecture, trials, job)
    if isinstance(network := initial_network(experiment.architecture, trials, job), VaeDaeCnn):
        fit_features(network, trials, job)
