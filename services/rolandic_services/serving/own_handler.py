"""The handler that all subjects' own versions share. Each request names its bundle by SHA-256, in a header."""

import json
import threading
import time
from functools import partial
from pathlib import Path
from typing import Any

from rolandic.models.loading import load_estimator
from rolandic_services.serving.answers import answer, prepare_process
from rolandic_services.serving.cache import EstimatorCache
from rolandic_services.serving.shelf import BUNDLE_HEADER, fetch_bundle


class OwnHandler:
    def initialize(self, context: Any) -> None:
        path = Path(context.system_properties["model_dir"], context.manifest["model"]["serializedFile"])
        given = json.loads(path.read_text())  # the keeper wrote it
        fetch = partial(fetch_bundle, given["shelf"])
        self._cache = EstimatorCache(fetch, load_estimator, given["entries"], given["bytes"])
        threading.Thread(target=self._forget, args=[given["idle_seconds"]], daemon=True).start()
        prepare_process()

    def handle(self, requests: list[dict[str, Any]], context: Any) -> list[bytes]:
        digest = context.get_request_header(0, BUNDLE_HEADER) or ""
        return answer(partial(self._cache.get, digest), requests, context)

    def _forget(self, idle_seconds: float) -> None:
        while True:
            time.sleep(1)
            self._cache.drop_idle(idle_seconds)
