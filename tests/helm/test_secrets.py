import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import helm_python
import pytest

from tests.helm.chart import CHART, NAMESPACE, RELEASE, Release, container, render

SECRETS = {"name": "secrets", "namespaced": True, "kind": "Secret", "verbs": ["get"]}


@pytest.fixture
def kubernetes():
    """As much of an API server as Helm's `lookup` asks for: its URL, and its objects by path."""
    objects = {"/api/v1": {"kind": "APIResourceList", "groupVersion": "v1", "resources": [SECRETS]}}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            found = objects.get(self.path.partition("?")[0])
            self.send_response(200 if found else 404)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            self.wfile.write(json.dumps(found or {}).encode())

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", objects
        server.shutdown()


def rendered_against(url, **options):
    kubeconfig = {
        "clusters": [{"name": "test", "cluster": {"server": url}}],
        "contexts": [{"name": "test", "context": {"cluster": "test"}}],
        "current-context": "test",
    }
    with (
        helm_python.Config(kubeconfig_content=json.dumps(kubeconfig), storage_driver="memory") as config,
        helm_python.Chart.load(CHART) as chart,
    ):
        return Release.of(config.render(chart, name=RELEASE, namespace=NAMESPACE, **options))


def test_secrets_survive_an_upgrade_and_only_a_removed_one_is_made_again(kubernetes):
    url, objects = kubernetes
    installed = rendered_against(url, is_install=True).one("Secret", "secrets")
    objects[f"/api/v1/namespaces/{NAMESPACE}/secrets/{installed['metadata']['name']}"] = installed

    assert rendered_against(url, is_upgrade=True).one("Secret", "secrets") == installed

    removed = installed["data"].pop("admin-key")
    upgraded = rendered_against(url, is_upgrade=True).one("Secret", "secrets")["data"]
    assert upgraded.pop("admin-key") != removed
    assert upgraded == installed["data"]


def test_no_two_secrets_are_alike():
    made = [value for _ in range(2) for secret in render().secrets.values() for value in secret.values()]

    assert len(set(made)) == 8


def test_an_uninstall_keeps_the_files_and_the_password():
    for kept in render().all("Secret", "PersistentVolumeClaim"):
        assert kept["metadata"]["annotations"]["helm.sh/resource-policy"] == "keep"


def test_an_existing_secret_replaces_the_made_one_everywhere():
    release = render("gpu", settings="existingSecret=mine,serviceMonitor.enabled=true")

    assert release.all("Secret") == []
    assert "rolandic-secrets" not in f"{release.resources} {release.notes}"


def test_only_the_api_and_the_test_hold_the_admin_key():
    holders = {name for name, pod in render().pods.items() if "admin-key" in str(container(pod)["env"])}

    assert holders == {"api", "test"}
