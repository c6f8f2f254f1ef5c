"""The handler of a version that has a TorchServe process to itself, as each live one does."""

from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from rolandic.models.loading import load_estimator
from rolandic_services.serving.answers import answer, prepare_process


class Handler:
    def initialize(self, context: Any) -> None:
        bundle = Path(context.system_properties["model_dir"], context.manifest["model"]["serializedFile"])
        self._estimator = cache(partial(load_estimator, bundle))
        with suppress(Exception):  # each request then meets the fault again, and reports it
            self._estimator()
        prepare_process()

    def handle(self, requests: list[dict[str, Any]], context: Any) -> list[bytes]:
        return answer(self._estimator, requests, context)
