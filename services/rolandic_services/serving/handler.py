"""The handler in every .mar, which runs in TorchServe's worker: .npy trials in, .npy probabilities out."""

import io
import logging
from pathlib import Path
from typing import Any

import numpy as np

from rolandic.bundle import Estimate
from rolandic.errors import RolandicError
from rolandic.models.estimator import load_estimator


class Handler:
    """TorchServe turns an exception into the 503 of an outage, so the model's own faults are sent as 422."""

    _estimate: Estimate | None = None
    _fault = ""

    def initialize(self, context: Any) -> None:
        bundle = Path(context.system_properties["model_dir"], context.manifest["model"]["serializedFile"])
        try:
            self._estimate = load_estimator(bundle)
        except RolandicError as error:
            self._fault = error.message
        logging.getLogger().setLevel(logging.WARNING)  # Java parses each line, and there are three a request

    def handle(self, requests: list[dict[str, Any]], context: Any) -> list[bytes]:
        fault = self._fault
        if self._estimate:
            try:
                answer = io.BytesIO()
                np.save(answer, self._estimate(np.load(io.BytesIO(requests[0]["body"]))))
                return [answer.getvalue()]
            except (ArithmeticError, IndexError, RolandicError, RuntimeError, TypeError, ValueError) as error:
                fault = str(error)
        context.set_response_status(422, "Unprocessable", 0)
        return [fault.encode()]
