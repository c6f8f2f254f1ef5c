"""What both handlers do with a request: .npy trials in, .npy probabilities out."""

import logging
from collections.abc import Callable
from typing import Any

from rolandic.bundle import Estimate
from rolandic.errors import RolandicError
from rolandic_services.processes import tune_process
from rolandic_services.serving.arrays import from_npy, to_npy
from rolandic_services.serving.shelf import ShelfDownError


def answer(estimator: Callable[[], Estimate], requests: list[dict[str, Any]], context: Any) -> list[bytes]:
    """TorchServe turns an exception into the 503 of an outage, so the model's own faults are sent as 422."""
    try:
        return [to_npy(estimator()(from_npy(requests[0]["body"])))]
    except (MemoryError, ShelfDownError):
        raise
    except RolandicError as error:
        fault = error.message
    except (Exception, SystemExit) as error:  # noqa: BLE001 - a plug-in may raise anything
        fault = f"It raised {type(error).__name__}: {str(error)[:300].rstrip('.')}. Try it with `rolandic predict`."
    context.set_response_status(422, "Unprocessable", 0)
    return [fault.encode(errors="replace")]


def prepare_process() -> None:
    tune_process()
    logging.getLogger().setLevel(logging.WARNING)  # Java parses each line, and there are three a request
