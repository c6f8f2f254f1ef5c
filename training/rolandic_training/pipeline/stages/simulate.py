"""Write the simulated cohort, with the task's classes."""

from pathlib import Path

from rolandic_training.datasets.simulator import simulate
from rolandic_training.params.settings import Params
from rolandic_training.pipeline.outputs import SIMULATED


def run(params: Params) -> None:
    if Path(params.data.path) == SIMULATED:
        simulate(params.simulation.model_copy(update={"task": params.task}), SIMULATED, progress=True)
    else:
        # A DVC stage cannot be switched off, and the simulator may not even know a lab's classes.
        SIMULATED.mkdir(parents=True, exist_ok=True)
