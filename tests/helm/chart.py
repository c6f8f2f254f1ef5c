"""The chart, rendered by Helm itself."""

import base64
from dataclasses import dataclass
from pathlib import Path

import helm_python
import yaml

ROOT = Path(__file__).parents[2]
CHART = ROOT / "helm/rolandic"
RELEASE, NAMESPACE = "lab", "eeg"
ASSIGNED_USER = ",".join(f"podSecurityContext.{key}=null" for key in ("runAsUser", "runAsGroup", "fsGroup"))
COMPONENT = "app.kubernetes.io/component"


def values(*files, settings=""):
    """As `-f values-FILE.yaml ... --set SETTINGS`."""
    layers = [yaml.safe_load((CHART / f"values-{name}.yaml").read_text()) for name in files]
    merged = {}
    for layer in [*layers, helm_python.parse_set_string(settings)]:
        _merge(merged, layer)
    return merged


def render(*files, settings="", chart=CHART, name=RELEASE):
    with helm_python.Chart.load(chart) as loaded:
        loaded.validate_schema(given := values(*files, settings=settings))
        return Release.of(loaded.render(given, name=name, namespace=NAMESPACE))


@dataclass(frozen=True)
class Release:
    resources: list[dict]
    notes: str

    @classmethod
    def of(cls, files):
        texts = [text for path, text in files.items() if path.endswith(".yaml")]
        resources = [found for text in texts for found in yaml.safe_load_all(text) if found]
        return cls(resources, files["rolandic/templates/NOTES.txt"])

    def all(self, *kinds):
        return [resource for resource in self.resources if resource["kind"] in kinds]

    def named(self, kind, name):
        found = [resource for resource in self.all(kind) if resource["metadata"]["name"] == name]
        assert len(found) == 1, f"there is no {kind} {name}"
        return found[0]

    def one(self, kind, component):
        (found,) = (one for one in self.all(kind) if one["metadata"]["labels"][COMPONENT] == component)
        return found

    @property
    def pods(self):
        """Pod templates, by component."""
        templates = [owner["spec"]["template"] for owner in self.all("Deployment", "StatefulSet", "Job")]
        return {pod["metadata"]["labels"][COMPONENT]: pod for pod in [*templates, *self.all("Pod")]}

    @property
    def secrets(self):
        return {
            secret["metadata"]["name"]: {k: base64.b64decode(v).decode() for k, v in secret["data"].items()}
            for secret in self.all("Secret")
        }

    def selected(self, selector):
        return {name for name, pod in self.pods.items() if selects(selector, pod["metadata"]["labels"])}

    def admits(self, labels, component, port):
        """Whether the NetworkPolicies let a pod of this namespace, with `labels`, reach a component."""
        policies = [one["spec"] for one in self.all("NetworkPolicy")]
        policies = [policy for policy in policies if component in self.selected(policy["podSelector"])]
        return not policies or any(
            {"port": port} in rule["ports"]
            and ("from" not in rule or any(_is_peer(peer, labels) for peer in rule["from"]))
            for policy in policies
            for rule in policy.get("ingress", [])
        )


def container(pod):
    (only,) = pod["spec"]["containers"]
    return only


def selects(selector, labels):
    expressions = selector.get("matchExpressions", [])
    assert all(expression["operator"] == "In" for expression in expressions)
    return selector.get("matchLabels", {}).items() <= labels.items() and all(
        labels.get(expression["key"]) in expression["values"] for expression in expressions
    )


def _is_peer(peer, labels):
    return peer.keys() == {"podSelector"} and selects(peer["podSelector"], labels)


def _merge(base, layer):
    for key, value in layer.items():
        if isinstance(value, dict):
            _merge(base.setdefault(key, {}), value)
        else:
            base[key] = value
