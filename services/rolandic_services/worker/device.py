"""Proving the device that trainings will use. A subprocess does it, so that the worker itself holds no torch."""

import logging
import subprocess
import sys
from importlib.metadata import version

from rolandic.errors import RolandicError
from rolandic_services.settings import Settings
from rolandic_services.worker.job import job_environment

log = logging.getLogger(__name__)


def proved_device(settings: Settings) -> str:
    """Such as `cuda (NVIDIA A100)`. Raises if the setting names a GPU that cannot compute."""
    if settings.device == "cpu" or (settings.device == "auto" and version("torch").endswith("+cpu")):
        return "cpu"
    command = [sys.executable, "-P", "-m", "rolandic_training.fitting.device"]
    done = subprocess.run(command, env=job_environment(settings), capture_output=True, text=True, check=False)
    said = done.stderr.strip()
    if done.returncode:
        cause = (
            said.rpartition("Error: ")[2] or f"Trying ROLANDIC_DEVICE ended with status {done.returncode}."
        )
        raise RolandicError("invalid_setting", cause)
    if said:
        log.warning("%s", said)
    return done.stdout.strip().splitlines()[-1]
