"""A pod of the rendered chart as a local process: what a kubelet, DNS and the network would make of it."""

import math
import re
import subprocess
from collections import defaultdict

import httpx

from rolandic_services.local.supervisor import Program
from rolandic_services.processes import free_port
from rolandic_services.settings import Settings
from tests.helm.chart import container
from tests.services.servers import listens

KNOWN = {f"ROLANDIC_{name.upper()}" for name in [*Settings.model_fields, "url", "api_key"]}
_URL = re.compile(r"(?P<start>(?P<scheme>[\w+]+)://([^@/]*@)?)(?P<host>[^:/]*)(:(?P<port>\d+))?(?P<path>.*)")


class Pod:
    def __init__(self, cluster, component, number=0):
        self.cluster, self.component, self.name = cluster, component, f"{component}-{number}"
        self.template = cluster.release.pods[component]
        self.container = container(self.template)
        # Each port number that the chart names stands for a free one, so two that differ there differ here.
        self.ports = defaultdict(free_port)

    def program(self):
        """Fails before anything runs if a name leads nowhere, so that nothing can leave loopback."""
        declared = self.variables()
        unknown = {name for name in declared if name.startswith("ROLANDIC_")} - KNOWN
        assert not unknown, f"there is no setting {unknown}"
        env = {name: self._local(name, value) for name, value in declared.items()}
        command = [expand(word, declared) for word in self.container.get("command", [])]
        for index, word in enumerate(command):
            if word == "--port":
                command[index + 1] = str(self.ports[int(command[index + 1])])
            elif word == "0.0.0.0":
                command[index] = "127.0.0.1"
        machine = {"PATH": self.cluster.path(self.container["image"]), "AWS_EC2_METADATA_DISABLED": "true"}
        return Program(command, env | machine)

    def variables(self):
        return variables_of(self.container, self.cluster.release, self.cluster.secrets)

    def port(self, given):
        """The number of a port that may be given by name."""
        named = {port["name"]: port["containerPort"] for port in self.container.get("ports", [])}
        assert isinstance(given, int) or given in named, f"{self.name} has no port {given}"
        return named.get(given, given)

    def passes(self, probe, env):
        if "tcpSocket" in probe:
            return listens(self.ports[self.port(probe["tcpSocket"]["port"])])
        if "exec" in probe:
            return not subprocess.run(
                probe["exec"]["command"], env=env, capture_output=True, check=False
            ).returncode
        url = f"http://127.0.0.1:{self.ports[self.port(probe['httpGet']['port'])]}{probe['httpGet']['path']}"
        try:
            response = httpx.get(url, trust_env=False, verify=False)
        except httpx.TransportError:
            return False
        assert not response.is_client_error, f"the probe {url} gets {response.status_code}"
        return response.is_success

    def _local(self, name, value):
        if value.startswith("/"):
            return self._mounted(value)
        if name == "ROLANDIC_LISTEN":
            host, port = value.split(":")
            assert host == "0.0.0.0", f"no other pod can reach {value}"
            return f"127.0.0.1:{self.ports[int(port)]}"
        url = _URL.fullmatch(value)
        if not url or url["host"] == "127.0.0.1":
            return value
        if url["scheme"] == "s3":
            assert self.variables()["AWS_ENDPOINT_URL"].startswith("http://127.0.0.1:")
            return value
        ports = self.cluster.resolve(self, url["host"], int(url["port"]), every=value.startswith("dns+"))
        return ",".join(f"{url['start'].removeprefix('dns+')}127.0.0.1:{port}{url['path']}" for port in ports)

    def _mounted(self, path):
        """The root is read-only, so a path must lie in a volume. Only a claim is shared between pods."""
        volumes = {volume["name"]: volume for volume in self.template["spec"]["volumes"]}
        for mount in self.container["volumeMounts"]:
            if f"{path}/".startswith(f"{mount['mountPath']}/"):
                folder = self.cluster.folder / self.name / mount["name"]
                if claim := volumes.get(mount["name"], {}).get("persistentVolumeClaim"):
                    self.cluster.release.named("PersistentVolumeClaim", claim["claimName"])
                    folder = self.cluster.folder / claim["claimName"]
                folder.mkdir(parents=True, exist_ok=True)
                return f"{folder}{path.removeprefix(mount['mountPath'])}"
        raise AssertionError(f"{path} is in no volume of {self.name}")


def variables_of(container, release, secrets):
    found = {}
    for source in container.get("envFrom", []):
        found |= release.named("ConfigMap", source["configMapRef"]["name"])["data"]
    for entry in container["env"]:
        source = entry.get("valueFrom")
        found[entry["name"]] = _from(source, container, secrets) if source else expand(entry["value"], found)
    return found


def _from(source, container, secrets):
    if reference := source.get("secretKeyRef"):
        secret = secrets.get(reference["name"], {})
        assert reference["key"] in secret, f"there is no secret {reference}"
        return secret[reference["key"]]
    section, resource = source["resourceFieldRef"]["resource"].split(".")
    cores = str(container["resources"][section][resource])
    return str(math.ceil(float(cores.replace("m", "e-3"))))


def expand(text, variables):
    return re.sub(r"\$\((\w+)\)", lambda found: variables.get(found[1], found[0]), text)
