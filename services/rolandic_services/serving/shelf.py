"""How a bundle gets from the keeper to the own versions' process, which has no credentials of its own.

Over a Unix socket in the replica's private folder: a bundle's SHA-256 one way, and its length and bytes the other.
"""

import socket
import socketserver
import struct
import threading
from collections.abc import Callable
from pathlib import Path

from rolandic.errors import RolandicError

BUNDLE_HEADER = "rolandic-bundle"  # of a request to that process
_DIGEST_CHARACTERS = 64
_LENGTH = struct.Struct("!q")
_GONE = -1
_PATIENCE_SECONDS = 100  # TorchServe restarts a process that is silent for 120


class ShelfDownError(Exception):
    """The database or the object store gave no answer, which says nothing about the version."""


def open_shelf(address: Path, read: Callable[[str], bytes | None]) -> socketserver.BaseServer:
    """Answer from a thread. `read` gives None for a bundle that is gone, and raises `ShelfDownError` in an outage."""

    class Request(socketserver.StreamRequestHandler):
        def handle(self) -> None:
            try:
                bundle = read(self.rfile.read(_DIGEST_CHARACTERS).decode("ascii"))
            except ShelfDownError:
                return
            self.wfile.write(_LENGTH.pack(_GONE if bundle is None else len(bundle)))
            if bundle:
                self.wfile.write(bundle)

    server = socketserver.ThreadingUnixStreamServer(str(address), Request)
    server.daemon_threads = True
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server


def fetch_bundle(address: str, digest: str) -> bytes:
    try:
        with socket.socket(socket.AF_UNIX) as connection, connection.makefile("rb") as answer:
            connection.settimeout(_PATIENCE_SECONDS)
            connection.connect(address)
            connection.sendall(digest.encode("ascii").ljust(_DIGEST_CHARACTERS))
            (length,) = _LENGTH.unpack(answer.read(_LENGTH.size))
            bundle = answer.read(max(length, 0))
    except (OSError, struct.error) as error:
        raise ShelfDownError from error
    if length == _GONE:
        raise RolandicError("file_lost", "Its bundle is no longer in storage. Calibrate the subject again.")
    if len(bundle) < length:
        raise ShelfDownError
    return bundle
