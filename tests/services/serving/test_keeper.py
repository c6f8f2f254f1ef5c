import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest

from rolandic_services.lab.installation import prepare
from rolandic_services.serving.keeper import Keeper

NAMES = [f"old-{number:03}" for number in range(250)]


@pytest.mark.parametrize("backend", ["sqlite"], indirect=True)
def test_models_past_the_first_page_are_seen(backend, tmp_path):
    """250 real processes would take 70 GB, so this stands in for TorchServe's listing, token and all."""
    unloaded = []

    class Management(BaseHTTPRequestHandler):
        def do_GET(self):
            start = int(parse_qs(urlsplit(self.path).query).get("next_page_token", ["0"])[0])
            page = {"models": [{"modelName": name} for name in NAMES[start : start + 100]]}
            self.reply(page | ({"nextPageToken": str(start + 100)} if len(page["models"]) == 100 else {}))

        def do_DELETE(self):
            unloaded.append(self.path.removeprefix("/models/"))
            self.reply({})

        def reply(self, body):
            self.send_response_only(200)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

    prepare(backend)
    with HTTPServer(("127.0.0.1", 0), Management) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        Keeper(backend.settings, backend, f"http://127.0.0.1:{server.server_port}", tmp_path).reconcile()
        server.shutdown()

    assert sorted(unloaded) == NAMES
