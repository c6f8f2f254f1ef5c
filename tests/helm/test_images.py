import re
import subprocess
import sysconfig
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.helm.chart import CHART, ROOT, container, render
from tests.helm.imports import distributions
from tests.helm.pods import KNOWN

CONTAINERFILE = ROOT / "services/Containerfile"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
COMPOSE = yaml.safe_load((ROOT / "services/compose.yaml").read_text())["services"]

# By image: what its commands start, and the code that only other processes run.
EVERY_PROCESS = [
    "cli.main",
    "processes",
    "lab.backend",
    "lab.installation",
    "logs",
    "local.state",
    "store.migrations",
]
SERVICES = {
    "api": ["api", "console", "worker.server", "worker.scoring_task", "worker.sweeper", "lab.doctor"],
    "worker": ["worker"],
    "torchserve": ["serving.server", "serving.handler"],
}
LOADED_BY_NAME = {
    "api": [],
    "worker": ["rolandic.models", "rolandic_training"],
    "torchserve": ["rolandic.models"],
}
NEVER_CALLED = {
    "api": r"rolandic\.decoder\.load|rolandic_services\.worker\.(training|device)",
    "worker": r"rolandic_training\.datasets\.moabb_sets\..*",
    "torchserve": r"rolandic_services\.lab\.backend\.broker",
}
NOWHERE_CALLED = r"rolandic_services\.cli\.\w+\.\w+|rolandic\.load|rolandic\.results\.to_\w+"

# What a library loads for us, or a subprocess runs; and what comes with a listed distribution.
UNSEEN = {
    "api": {"httptools", "uvloop", "safetensors"},  # the last for `helm test`
    "worker": {"dvc-s3"},
    "torchserve": {"torchserve", "pyyaml"},
}
DRIVERS = {"psycopg", "s3fs"}
INCLUDED = {"kombu": "celery", "markupsafe": "jinja2", "pydantic-core": "pydantic", "starlette": "fastapi"}


def names_in(path):
    lines = [line for line in path.read_text().splitlines() if line and not line.startswith(("#", "-r"))]
    return {canonicalize_name(Requirement(line).name) for line in lines}


def listed(image):
    return names_in(ROOT / f"services/requirements/{image}.txt") | names_in(
        ROOT / "services/requirements/common.txt"
    )


@pytest.mark.parametrize("image", SERVICES)
def test_an_image_lists_what_its_processes_import_and_no_more(image):
    roots = [f"rolandic_services.{name}" for name in EVERY_PROCESS + SERVICES[image]] + LOADED_BY_NAME[image]
    found = distributions(roots, re.compile(f"{NEVER_CALLED[image]}|{NOWHERE_CALLED}"))
    imported = {INCLUDED.get(name, name): module for name, module in found.items()}

    assert {name: module for name, module in imported.items() if name not in listed(image)} == {}
    assert listed(image) - imported.keys() <= UNSEEN[image] | DRIVERS
    assert listed(image) >= UNSEEN[image] | DRIVERS
    assert listed(image) <= names_in(ROOT / "constraints.txt")


def test_the_api_and_the_scoring_workers_run_without_torch():
    pods = render().pods

    assert "torch" not in listed("api")
    assert all(container(pods[name])["image"].endswith("-api") for name in ("api", "scoring"))


def test_hadolint_finds_nothing():
    command = [Path(sysconfig.get_path("scripts"), "hadolint"), "--no-color", CONTAINERFILE]

    done = subprocess.run(command, capture_output=True, text=True, check=False)

    assert (done.returncode, done.stdout) == (0, "")


def test_the_build_context_holds_all_that_the_wheel_needs():
    kept = {line[1:] for line in (ROOT / ".dockerignore").read_text().splitlines() if line.startswith("!")}
    wheel = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]
    needed = {*wheel["packages"], *wheel["force-include"], PROJECT["project"]["readme"]}

    assert {path for path in needed if not any(map(Path(path).is_relative_to, kept))} == set()


def test_the_chart_is_of_this_release():
    assert yaml.safe_load((CHART / "Chart.yaml").read_text())["appVersion"] == PROJECT["project"]["version"]


def test_compose_runs_the_same_commands_in_the_same_images_as_the_chart():
    targets, pods = re.findall(r"FROM \w+ AS (\w+)", CONTAINERFILE.read_text()), render().pods
    for name in ("api", "scoring", "training", "sweeper", "torchserve"):
        service, charted = COMPOSE[name], container(pods[name])
        assert service["build"]["target"] in targets
        assert charted["image"].endswith(f"-{service['build']['target']}")
        assert ["rolandic", *service["command"]] == charted["command"]
        assert service["environment"].keys() <= KNOWN | {"PGPASSWORD"}
        hosts = re.findall(r"[@/](\w+):\d+", " ".join(service["environment"].values()))
        assert sorted(hosts) == ["postgresql", "redis", "torchserve"]
    for name in ("postgresql", "redis"):
        assert COMPOSE[name]["image"] == container(pods[name])["image"]


def test_compose_publishes_only_the_api_and_only_on_loopback():
    published = {name: service["ports"] for name, service in COMPOSE.items() if "ports" in service}

    assert published == {"api": ["127.0.0.1:${ROLANDIC_PORT:-8000}:8000"]}
