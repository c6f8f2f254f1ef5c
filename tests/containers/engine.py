"""Podman, with a store, settings and a network of its own, so that it leaves the machine's alone."""

import json
import os
import subprocess
from pathlib import Path

FOLDER = Path(os.environ.get("ROLANDIC_TEST_CONTAINERS", "~/.cache/rolandic-containers")).expanduser()
NETWORK, SUBNET = "rolandic", "10.89.7"

_SETTINGS = f"""
[containers]
default_ulimits = ["nofile=4096:4096", "nproc=4096:4096"]
dns_servers = ["127.0.0.1"]
log_driver = "k8s-file"
[network]
network_backend = "cni"
network_config_dir = "{FOLDER}/networks"
[engine]
runtime = "runc"
cgroup_manager = "cgroupfs"
events_logger = "none"
tmp_dir = "{FOLDER}/tmp"
"""
_STORAGE = f"""
[storage]
driver = "overlay"
graphroot = "{FOLDER}/store"
runroot = "{FOLDER}/run"
"""
# A bare bridge. Podman's default network would add a default route, masquerading and firewall rules.
_BRIDGE = {
    "type": "bridge",
    "bridge": "rolandic0",
    "isGateway": True,
    "capabilities": {"ips": True},
    "ipam": {
        "type": "host-local",
        "dataDir": f"{FOLDER}/addresses",
        "ranges": [[{"subnet": f"{SUBNET}.0/24"}]],
    },
}


def configure():
    """For this process and its children."""
    (FOLDER / "networks").mkdir(parents=True, exist_ok=True)
    network = {"cniVersion": "0.4.0", "name": NETWORK, "plugins": [_BRIDGE]}
    (FOLDER / f"networks/{NETWORK}.conflist").write_text(json.dumps(network))
    for variable, text in {"CONTAINERS_CONF": _SETTINGS, "CONTAINERS_STORAGE_CONF": _STORAGE}.items():
        (path := FOLDER / variable.lower()).write_text(text)
        os.environ[variable] = str(path)


def attempt(*arguments, text=None):
    command = ["podman", *map(str, arguments)]
    return subprocess.run(command, input=text, capture_output=True, text=True, check=False)


def podman(*arguments, text=None):
    done = attempt(*arguments, text=text)
    assert not done.returncode, f"podman {arguments[0]} failed:\n{done.stdout[-3000:]}{done.stderr[-3000:]}"
    return done.stdout.strip()


def has_image(name):
    return not attempt("image", "exists", name).returncode
