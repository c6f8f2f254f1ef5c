"""Noticing a peer that has gone silent. A lost node or a frozen process closes no socket, and TCP waits for hours."""

import socket
import threading
from concurrent.futures import Future, wait
from typing import Any

import httpx

SILENCE_SECONDS = 10
_TCP = {
    "TCP_KEEPIDLE": SILENCE_SECONDS - 6,
    "TCP_KEEPALIVE": SILENCE_SECONDS - 6,  # macOS's name for the same
    "TCP_KEEPINTVL": 2,
    "TCP_KEEPCNT": 3,
    "TCP_USER_TIMEOUT": 1000 * SILENCE_SECONDS,  # keepalives rest while sent bytes await their receipt
}
SOCKET_OPTIONS = [
    (socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1),
    *(
        (socket.IPPROTO_TCP, getattr(socket, name), value)
        for name, value in _TCP.items()
        if hasattr(socket, name)
    ),
]


def impatient_socket(address: tuple[Any, ...]) -> socket.socket:
    """For an entry of `getaddrinfo`: a socket that the kernel closes once its peer's kernel stops answering."""
    made = socket.socket(*address[:3])
    for option in SOCKET_OPTIONS:
        made.setsockopt(*option)
    return made


class WatchfulTransport(httpx.HTTPTransport):
    """Waits for a slow answer only as long as the same server still answers at `ping_path`. For plain HTTP."""

    def __init__(self, ping_path: str, seconds: float = SILENCE_SECONDS / 2) -> None:
        super().__init__(verify=False, socket_options=SOCKET_OPTIONS)  # spares loading certificates
        self._ping_path, self._seconds = ping_path, seconds

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        answer: Future[httpx.Response] = Future()

        def ask() -> None:
            try:
                answer.set_result(self._exchange(request))
            except Exception as error:  # noqa: BLE001 - raised in the caller's thread
                answer.set_exception(error)

        threading.Thread(target=ask, daemon=True).start()
        while not wait([answer], self._seconds).done:
            if not self._is_alive(request.url) and not answer.done():
                raise httpx.ReadTimeout("it has gone silent", request=request)
        return answer.result()

    def _is_alive(self, url: httpx.URL) -> bool:
        limits = {"timeout": httpx.Timeout(self._seconds).as_dict()}
        try:
            self._exchange(httpx.Request("GET", url.join(self._ping_path), extensions=limits))
        except httpx.TransportError:
            return False
        return True

    def _exchange(self, request: httpx.Request) -> httpx.Response:
        response = super().handle_request(request)
        try:
            body = httpx.ByteStream(b"".join(response.iter_raw()))
        finally:
            response.close()
        return httpx.Response(response.status_code, headers=response.headers, stream=body)
