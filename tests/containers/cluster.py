"""A rendered chart under `podman kube play`. What podman leaves to a kubelet or to DNS is done here."""

import copy
import json
import os
import re
import shutil
import socket
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import yaml

from rolandic.client import Client
from tests.containers.engine import FOLDER, NETWORK, SUBNET, attempt, podman
from tests.containers.images import REPOSITORY, SERVERS
from tests.helm.chart import CHART, container, render
from tests.helm.pods import expand, variables_of
from tests.services.servers import listens
from tests.services.waiting import PATIENCE, eventually

OURS = "torchserve", "api", "scoring", "sweeper", "training"
COMPONENTS = "postgresql", "redis", *OURS
ADDRESSES = {name: f"{SUBNET}.{10 + n}" for n, name in enumerate([*COMPONENTS, "migration", "test"])}
_VOLUMES, _ZONES = FOLDER / "volumes", "/usr/share/zoneinfo"
PROBES = "startupProbe", "readinessProbe", "livenessProbe"


def release_of(tag, settings="", chart=CHART):
    """No proxy maps a Service's port to its pod's here, so the API's two are made equal."""
    images = [f"image.repository={REPOSITORY},image.tag=at-{tag},image.pullPolicy=Never"]
    images += [f"{component}.image={name}" for component, name in SERVERS.items()]
    return render(settings=",".join(filter(None, [*images, "api.service.port=8000", settings])), chart=chart)


class Cluster:
    """One pod of each component, named for it. `assigned` is the user id that OpenShift would give every pod."""

    def __init__(self, release, assigned=None):
        self.release, self.secrets, self.assigned = release, release.secrets, assigned
        self.url = f"http://{ADDRESSES['api']}:8000"
        (self._key,) = (secret["admin-key"] for secret in self.secrets.values())
        self.bearer = {"Authorization": f"Bearer {self._key}"}

    def client(self):
        return Client(self.url, self._key)

    def install(self):
        """As `helm install --wait`: all start at once, and each must pass its probes without a restart."""
        for component in COMPONENTS:
            self.start(component)
        for component in COMPONENTS:
            self.await_ready(component)

    def replace(self, component):
        """By a new pod, which has none of the old one's scratch space. Gives the old one's exit status."""
        status = self.stop(component)
        self.remove(component)
        self.start(component)
        self.await_ready(component)
        return status

    def start(self, component, command=None):
        pod = self._pod(component)
        if command:
            container(pod)["command"] = command
        options = [f"--network={NETWORK}", f"--ip={ADDRESSES[component]}"]
        podman(
            "kube",
            "play",
            *options,
            "-",
            text=yaml.dump_all([self.release.one("ConfigMap", "settings"), pod]),
        )

    def stop(self, component):
        """Gives the exit status, which is 137 if the grace period ran out."""
        grace = self.release.pods[component]["spec"].get("terminationGracePeriodSeconds", 30)
        podman("stop", f"--time={min(grace, PATIENCE)}", _name(component))
        return self.state(component)["ExitCode"]

    def restart(self, component):
        """The container alone, in the same pod. Gives the status that it ended with."""
        status = self.stop(component)
        podman("start", _name(component))
        self.await_ready(component)
        return status

    def remove(self, component):
        podman("pod", "rm", "--force", "--time=0", component)
        shutil.rmtree(_VOLUMES / component, ignore_errors=True)

    def run_hook(self, component, command=None):
        """Gives the exit status and the output."""
        self.start(component, command)
        try:
            return int(podman("wait", _name(component))), self.logs(component)
        finally:
            self.remove(component)

    def execute(self, component, *command):
        return attempt("exec", _name(component), *command)

    def state(self, component):
        return json.loads(podman("container", "inspect", _name(component)))[0]["State"]

    def kills_for_memory(self, component):
        events = self.execute(
            component, "sh", "-c", "cd /sys/fs/cgroup; cat memory.events memory/memory.oom_control"
        )
        return int(re.search(r"^oom_kill (\d+)", events.stdout, re.MULTILINE)[1])

    def logs(self, component):
        done = attempt("logs", _name(component))
        return done.stdout + done.stderr

    def await_ready(self, component):
        deadline = time.monotonic() + 2 * PATIENCE
        for probe in filter(None, map(container(self.release.pods[component]).get, PROBES)):
            while not self._passes(component, probe):
                running = self.state(component)["Running"] and time.monotonic() < deadline
                assert running, f"{component} never passed {probe}:\n{self.logs(component)[-3000:]}"
                time.sleep(1)

    def await_every_part(self):
        def all_are_up():
            with suppress(httpx.TransportError):
                return httpx.get(f"{self.url}/readyz", trust_env=False, timeout=30).is_success

        eventually(all_are_up)

    def _passes(self, component, probe):
        if "exec" in probe:
            return not self.execute(component, *probe["exec"]["command"]).returncode
        ports = {
            port["name"]: port["containerPort"] for port in container(self.release.pods[component])["ports"]
        }
        host, port = ADDRESSES[component], ports[(probe.get("tcpSocket") or probe["httpGet"])["port"]]
        if "tcpSocket" in probe:
            return listens(port, host)
        with suppress(httpx.TransportError):
            return httpx.get(f"http://{host}:{port}{probe['httpGet']['path']}", trust_env=False).is_success
        return False

    def _pod(self, component):
        """Podman has no StatefulSets, Jobs or Services, expands no variables, and in version 4.3 reads no Secret."""
        spec = copy.deepcopy(self.release.pods[component]["spec"])
        (only,) = spec["containers"]
        variables = variables_of(only, self.release, self.secrets)
        only["env"] = [{"name": entry["name"], "value": variables[entry["name"]]} for entry in only["env"]]
        only["command"] = [expand(word, variables) for word in only.get("command", [])]
        for probe in PROBES:
            only.pop(probe, None)
        if self.assigned:
            fixed = spec["securityContext"].keys() & {"runAsUser", "runAsGroup", "fsGroup"}
            assert not fixed, f"OpenShift would refuse {component} for its {fixed}"
            spec["securityContext"] |= {"runAsUser": self.assigned, "runAsGroup": 0, "fsGroup": self.assigned}
        self._provide_volumes(component, spec)
        # Celery needs the time zones, which the default base has and the bare stand-in for it has not.
        _mount(spec, _ZONES, _ZONES)
        if self.assigned:  # podman would give the user an entry, and so hide what it is like to have none
            _VOLUMES.mkdir(exist_ok=True)
            (passwd := _VOLUMES / "passwd").write_text("root:x:0:0::/root:/bin/sh\n")
            _mount(spec, passwd, "/etc/passwd")
        spec["hostAliases"] = [
            {"ip": ADDRESSES[target], "hostnames": [service["metadata"]["name"]]}
            for service in self.release.all("Service")
            for target in self.release.selected({"matchLabels": service["spec"]["selector"]})
        ]
        spec["restartPolicy"] = "Never"  # so that a crash is seen
        return {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": component}, "spec": spec}

    def _provide_volumes(self, component, spec):
        """As folders, with the owners and modes that a kubelet gives them. Podman knows no fsGroup."""
        group, volumes = spec["securityContext"]["fsGroup"], spec.setdefault("volumes", [])
        spec["securityContext"]["supplementalGroups"] = [group]
        if component == "postgresql":
            (claim,) = self.release.one("StatefulSet", component)["spec"]["volumeClaimTemplates"]
            volumes.append({"name": claim["metadata"]["name"], "persistentVolumeClaim": {"claimName": "sql"}})
        for volume in volumes:
            claim = volume.pop("persistentVolumeClaim", None)
            folder = _VOLUMES / (claim["claimName"] if claim else f"{component}/{volume['name']}")
            folder.mkdir(parents=True, exist_ok=True)
            os.chown(folder, 0, group)
            folder.chmod(0o2775 if claim else 0o2777)
            volume.pop("emptyDir", None)
            volume["hostPath"] = {"path": str(folder), "type": "Directory"}


@contextmanager
def cluster(release, assigned=None):
    assert [name for _, name in socket.if_nameindex() if name not in {"lo", "rolandic0"}] == [], (
        "This makes a network, so it runs only in a namespace of its own: python -m tests.containers"
    )
    _clear()
    try:
        running = Cluster(release, assigned)
        running.install()
        yield running
    finally:
        _clear()


def _name(component):
    return f"{component}-{component}"


def _mount(spec, source, target):
    name = Path(target).name
    spec["volumes"].append({"name": name, "hostPath": {"path": str(source)}})
    mount = {"name": name, "mountPath": target, "readOnly": True}
    spec["containers"][0].setdefault("volumeMounts", []).append(mount)


def _clear():
    """The store is the run's own."""
    podman("pod", "rm", "--all", "--force", "--time=0")
    podman("volume", "rm", "--all", "--force")
    shutil.rmtree(_VOLUMES, ignore_errors=True)
