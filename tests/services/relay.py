"""A loopback relay in front of a server, through which the server can vanish without closing a socket."""

import ctypes
import socket
import struct
import threading
from contextlib import contextmanager, suppress

from rolandic_services.processes import free_port

_SO_ATTACH_FILTER, _SO_DETACH_FILTER = 26, 27
_RETURN_NOTHING = ctypes.create_string_buffer(struct.pack("HBBI", 0x06, 0, 0, 0))  # one BPF instruction
_DROP_ALL = struct.pack("HP", 1, ctypes.addressof(_RETURN_NOTHING))


class Relay:
    def __init__(self, port, host="127.0.0.1"):
        self.port, self._target = free_port(), (host, port)
        self._listener = socket.create_server(("127.0.0.1", self.port))
        self._sockets, self._lost = set(), set()
        threading.Thread(target=self._accept, daemon=True).start()

    def reroute(self, text):
        """A URL, or several, with this relay in place of its server."""
        return text.replace("{}:{}".format(*self._target), f"127.0.0.1:{self.port}")

    def lose_connections(self, *, acknowledging=False):
        """For good, and in both directions, as in a failover. New ones work.

        If `acknowledging`, the kernel still answers, as that of a proxy or a frozen process does.
        """
        for end in list(self._sockets):
            self._lost.add(end)
            if not acknowledging:
                with suppress(OSError):
                    end.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, _DROP_ALL)

    @contextmanager
    def vanished(self):
        """No packet is answered during the block, and the connections of before are never heard of again."""
        self._listener.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, _DROP_ALL)
        self.lose_connections()
        try:
            yield
        finally:
            self._listener.setsockopt(socket.SOL_SOCKET, _SO_DETACH_FILTER, 0)

    def close(self):
        for end in [self._listener, *self._sockets]:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()

    def _accept(self):
        with suppress(OSError):
            while near := self._listener.accept()[0]:
                try:
                    far = socket.create_connection(self._target)
                except OSError:
                    near.close()
                    continue
                for source, sink in ((near, far), (far, near)):
                    source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self._sockets.add(source)
                    threading.Thread(target=self._pass_on, args=(source, sink), daemon=True).start()

    def _pass_on(self, source, sink):
        with suppress(OSError):
            while (data := source.recv(1 << 18)) and source not in self._lost:
                sink.sendall(data)
        if source not in self._lost:
            self._sockets.discard(source)
            with suppress(OSError):
                sink.shutdown(socket.SHUT_RDWR)
            source.close()


@contextmanager
def relay(port, host="127.0.0.1"):
    made = Relay(port, host)
    try:
        yield made
    finally:
        made.close()
