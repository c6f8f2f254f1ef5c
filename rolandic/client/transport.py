"""HTTP for the client: streamed uploads, retries where they are safe, and problems as errors."""

import os
import random
import re
import secrets
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import httpx

from rolandic.errors import RolandicError

_CHUNK_BYTES = 1 << 20
_FIRST_CONTACT_SECONDS = 2  # a server that has never answered is more likely a wrong URL than an outage
_PASSING = {502, 503, 504}


class Multipart:
    """A form that can be sent more than once. It opens one file at a time, and holds none in memory."""

    def __init__(
        self,
        fields: Mapping[str, str],
        file_field: str,
        files: Sequence[tuple[str, Path]],
        on_sent: Callable[[int], None] = lambda _: None,
    ) -> None:
        boundary = secrets.token_hex(32)
        start = f"--{boundary}\r\nContent-Disposition: form-data; name="
        self._opening = "".join(
            f'{start}"{name}"\r\n\r\n{value}\r\n' for name, value in fields.items()
        ).encode()
        self._parts = [
            (
                f'{start}"{file_field}"; filename="{_quoted(name)}"\r\n\r\n'.encode(errors="replace"),
                path,
                _size(path),
            )
            for name, path in files
        ]
        self._closing = f"--{boundary}--\r\n".encode()
        self._on_sent = on_sent
        self._reported = 0
        size = (
            len(self._opening)
            + sum(len(head) + size + 2 for head, _, size in self._parts)
            + len(self._closing)
        )
        self.headers = {
            "Content-Type": f"multipart/form-data; boundary={boundary}",
            "Content-Length": str(size),
        }

    def __iter__(self) -> Iterator[bytes]:
        yield self._opening
        for number, (head, path, size) in enumerate(self._parts, 1):
            yield head
            yield from _content(path, size)
            yield b"\r\n"
            self._on_sent(number - self._reported)  # negative where a retry starts again
            self._reported = number
        yield self._closing


class Transport:
    def __init__(self, url: str, key: str, patience: float) -> None:
        if not re.fullmatch(r"https?://[^\s/]+(/\S*)?", url):
            raise RolandicError(
                "invalid_setting", f"{url} is not a URL. Set ROLANDIC_URL to http://host:port."
            )
        if not re.fullmatch(r"[!-~]+", key):
            message = "There is no usable API key. Set ROLANDIC_API_KEY to one from `rolandic keys create`."
            raise RolandicError("unauthorized", message)
        try:
            self._http = httpx.Client(
                base_url=url,
                headers={"Authorization": f"Bearer {key}"},
                timeout=httpx.Timeout(900, connect=10),
                mounts={"all://127.0.0.1": None, "all://localhost": None},  # never through a proxy
            )
        except httpx.InvalidURL as error:
            raise RolandicError(
                "invalid_setting", f"{url} is not a URL ({error}). Check ROLANDIC_URL."
            ) from None
        self._patience = patience
        self._reached = False

    def close(self) -> None:
        self._http.close()

    def request(
        self,
        method: str,
        path: str,
        *,
        repeatable: bool = True,
        form: Multipart | None = None,
        headers: Mapping[str, str] = {},
        **options: Any,
    ) -> httpx.Response:
        """A request that is not `repeatable` is sent again only if the server cannot have acted on it."""
        headers = {**headers, **form.headers} if form else headers
        first_failure, pause = None, 0.1
        while True:
            try:
                response = self._http.request(method, path, content=form, headers=headers, **options)
            except httpx.TransportError as error:
                unsent = isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
                self._reached |= not unsent
                failure, again, wait = self._unreachable(error), repeatable or unsent, pause
            else:
                self._reached = True
                if response.is_success:
                    return response
                failure, wait = _problem(response), _retry_after(response) or pause
                again = response.status_code == 429 or (repeatable and response.status_code in _PASSING)
            first_failure = first_failure or time.monotonic()
            patience = self._patience if self._reached else min(self._patience, _FIRST_CONTACT_SECONDS)
            if not again or time.monotonic() + wait > first_failure + patience:
                raise failure
            time.sleep(wait * random.uniform(1, 1.25))  # noqa: S311
            pause = min(2 * pause, 3)

    def _unreachable(self, error: httpx.TransportError) -> RolandicError:
        url = self._http.base_url.copy_with(userinfo=b"")
        message = f"{url} does not answer ({error}). Start `rolandic up`, or set ROLANDIC_URL."
        return RolandicError("unreachable", message)


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb", buffering=0) as file:
            yield file
    except OSError as error:
        message = f"{path} cannot be read ({error.strerror}). Check the path."
        raise RolandicError("unreadable_file", message) from error


def _size(path: Path) -> int:
    with _opened(path) as file:
        return file.seek(0, os.SEEK_END)


def _content(path: Path, size: int) -> Iterator[bytes]:
    with _opened(path) as file:
        while size and (chunk := file.read(min(size, _CHUNK_BYTES))):
            size -= len(chunk)
            yield chunk
    if size:
        raise RolandicError("unreadable_file", f"{path} shrank while it was being sent. Send it again.")


def _quoted(name: str) -> str:
    return re.sub(r'(["\\])', r"\\\1", re.sub(r"[\x00-\x1f]", "\ufffd", name))


def _problem(response: httpx.Response) -> RolandicError:
    try:
        problem = response.json()
        return RolandicError(problem["code"], problem["detail"])
    except (KeyError, TypeError, ValueError):
        status = f"{response.status_code} {response.reason_phrase}"
        return RolandicError(
            "http_error", f"The server answered {status}. Check ROLANDIC_URL, and any proxy."
        )


def _retry_after(response: httpx.Response) -> int | None:
    seconds = response.headers.get("Retry-After", "")
    return int(seconds) if seconds.isdecimal() else None
