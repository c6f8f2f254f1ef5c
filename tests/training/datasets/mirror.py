"""A loopback stand-in for PhysioNet's file server, with the faults that real networks have."""

import hashlib
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, name = self.server, self.path.removeprefix("/set/")
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        server.requests.append((name, start))
        fault = server.faults[name].pop(0) if server.faults.get(name) else None
        if name not in server.files or isinstance(fault, int):
            return self.send_error(fault or 404)
        if start >= len(server.files[name]):
            return self.send_error(416)
        start = 0 if fault == "no ranges" else start
        body = server.files[name][start:]
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        return self.wfile.write({"cut": body[:1000], "garbled": body[::-1]}.get(fault, body))

    def log_message(self, *_):
        pass


@contextmanager
def mirror(files):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        sums = "".join(f"{hashlib.sha256(body).hexdigest()} {name}\n" for name, body in files.items())
        server.files = {**files, "SHA256SUMS.txt": sums.encode()}
        server.requests, server.faults = [], {}
        server.url = f"http://127.0.0.1:{server.server_port}/set"
        thread = threading.Thread(target=server.serve_forever, args=(0.02,))
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()
