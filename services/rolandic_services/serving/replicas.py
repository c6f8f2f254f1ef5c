"""Calls to TorchServe, spread over its replicas."""

import itertools
import random
import socket
import time
from contextlib import suppress

import httpx
import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic_services.serving.arrays import from_npy, to_npy
from rolandic_services.serving.shelf import BUNDLE_HEADER
from rolandic_services.silence import WatchfulTransport
from rolandic_services.store.tables import VersionRow

REQUEST_BYTES = 4 << 20  # of trials in one request, unless a single trial is larger
MAX_REQUEST_BYTES = 8 << 20  # the largest trial that a recipe allows is 6 MB
OWN_VERSIONS = "own-versions"  # the one served model that runs them all
_DNS_SECONDS = 5
_SHUN_SECONDS = 30


class ServingDownError(Exception):
    """No replica can be reached."""


class NotLoadedError(ServingDownError):
    """A replica is up, but none has the version ready yet."""


class WorkerDiedError(ServingDownError):
    """A replica's worker died or ran out of memory during the request, which may be the cause."""


def served_name(version: VersionRow) -> str:
    """Each version is a model of its own in TorchServe, where a default version cannot be unloaded."""
    return f"{version.name}-v{version.number}-{version.blob.digest[:12]}"


class Replicas:
    """`urls` is a comma-separated list. `dns+http://name:port` stands for every address of the name."""

    def __init__(self, urls: str) -> None:
        self._configured = [url.strip().rstrip("/") for url in urls.split(",") if url.strip()]
        self._resolved: tuple[float, list[str]] = (0, [])
        self._turn = itertools.count(random.randrange(1 << 16))  # noqa: S311
        self._shunned_until: dict[str, float] = {}
        self._http = httpx.Client(
            transport=WatchfulTransport("/ping"), timeout=httpx.Timeout(150, connect=2), trust_env=False
        )

    def urls(self) -> list[str]:
        expires, urls = self._resolved
        if time.monotonic() > expires or not urls:
            urls = sorted({found for url in self._configured for found in _resolve(url)})
            self._resolved = time.monotonic() + _DNS_SECONDS, urls
        return urls

    def estimate(self, name: str, trials: NDArray[np.float32], digest: str = "") -> NDArray[np.float32]:
        """(trials, bands, channels, samples) -> probabilities (trials, classes)

        `digest` is the SHA-256 of the bundle, which `OWN_VERSIONS` needs.
        """
        step = max(1, REQUEST_BYTES // trials[0].nbytes)
        return np.concatenate(
            [self._ask_any(name, trials[i : i + step], digest) for i in range(0, len(trials), step)]
        )

    def all_answer(self, name: str, trial_shape: tuple[int, ...]) -> bool:
        """Whether a trial gets probabilities from every replica that is up, and from at least one."""
        body = to_npy(np.random.default_rng(0).standard_normal((1, *trial_shape), dtype=np.float32))
        answered = False
        for url in self.urls():
            try:
                self._ask(url, name, body)
                answered = True
            except (NotLoadedError, WorkerDiedError):
                return False
            except ServingDownError:
                continue
        return answered

    def check(self) -> None:
        """Raises unless a replica is up."""
        for url in self._in_turn():
            with suppress(httpx.TransportError):
                self._http.get(f"{url}/ping", timeout=2)
                return
        raise ServingDownError("No TorchServe replica answers.")

    def _ask_any(self, name: str, trials: NDArray[np.float32], digest: str) -> NDArray[np.float32]:
        body, failure = to_npy(trials), ServingDownError("No TorchServe replica is known.")
        for url in self._in_turn():
            try:
                return self._ask(url, name, body, digest)
            except ServingDownError as error:
                failure = error if type(failure) is ServingDownError else failure
        raise failure

    def _ask(self, url: str, name: str, body: bytes, digest: str = "") -> NDArray[np.float32]:
        headers = {"Content-Type": "application/octet-stream", BUNDLE_HEADER: digest}
        try:
            response = self._http.post(f"{url}/predictions/{name}", content=body, headers=headers)
        except httpx.TransportError as error:
            self._shunned_until = {
                **{other: until for other, until in self._shunned_until.items() if until > time.monotonic()},
                url: time.monotonic() + _SHUN_SECONDS,
            }
            raise ServingDownError(f"{url} does not answer: {error}") from error
        if response.status_code == httpx.codes.OK:
            return from_npy(response.content)
        if response.status_code in {413, 422}:
            cause = (
                " ".join(response.text.split())[:1000] or "A trial is too large. Lower its rate or its bands."
            )
            raise RolandicError("model_failed", f"The model cannot run. {cause}")
        if response.status_code in {500, 507}:
            raise WorkerDiedError(f"{url} lost the worker of {name}.")
        raise NotLoadedError(f"{url} has not loaded {name} yet.")

    def _in_turn(self) -> list[str]:
        """Round robin, with the replicas that lately gave no answer last."""
        urls = self.urls()
        start = next(self._turn) % max(1, len(urls))
        turn = urls[start:] + urls[:start]
        return sorted(turn, key=lambda url: self._shunned_until.get(url, 0) > time.monotonic())


def _resolve(url: str) -> list[str]:
    if not url.startswith("dns+"):
        return [url]
    parts = httpx.URL(url.removeprefix("dns+"))
    try:
        found = socket.getaddrinfo(parts.host, parts.port, socket.AF_INET, socket.SOCK_STREAM)
    except socket.gaierror:  # a headless Service with no ready pod has no records
        return []
    return [str(parts.copy_with(host=address[0])) for *_, address in found]
