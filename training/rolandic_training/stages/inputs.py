"""What earlier stages left for a model."""

from rolandic.estimator import Estimator
from rolandic_training.datasets.snapshot import load_snapshot
from rolandic_training.experiment import Experiment
from rolandic_training.params import Params
from rolandic_training.stages.outputs import RECORDINGS, ModelOutputs
from rolandic_training.trials import Trials, load_trials


def load_experiment(params: Params, model: str) -> tuple[Experiment, Trials]:
    return Experiment(params, model, load_snapshot(RECORDINGS)), load_trials(ModelOutputs(model).trials)


def load_fit(experiment: Experiment, fit: str, trials: Trials) -> Estimator:
    weights = ModelOutputs(experiment.model).weights(fit).read_bytes()
    return Estimator.restore(experiment.architecture, trials.recipe, trials.classes, weights)
