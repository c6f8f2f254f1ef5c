"""`dvc repro` in a workspace, from a wheel that is installed outside the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from rolandic.bundle import read_manifest
from rolandic_training.params.settings import Params

ROOT = Path(__file__).parents[3]
SMALL = ("run=[csp-lda,tangent]", "simulation.subjects=3", "simulation.runs=1")
STEPS = ("prepare", "train", "evaluate", "audit", "package")


class Lab:
    def __init__(self, folder):
        self.site, self.workspace = folder / "site", folder / "my lab"
        identity = {
            f"GIT_{who}_{what}": "test" for who in ("AUTHOR", "COMMITTER") for what in ("NAME", "EMAIL")
        }
        own = {"PYTHONPATH": str(self.site), "PATH": os.defpath, "DVC_SITE_CACHE_DIR": str(folder / "dvc")}
        self.env = os.environ | identity | own

    def call(self, *command, cwd=None):
        done = subprocess.run(
            list(map(str, command)),
            cwd=cwd or self.workspace,
            env=self.env,
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def dvc(self, *arguments, cwd=None):
        return self.call(sys.executable, "-m", "dvc", *arguments, cwd=cwd)

    def init(self, folder, *settings):
        flags = (f"--set={setting}" for setting in settings)
        self.call(sys.executable, "-m", "rolandic_services.cli", "init", folder, *flags, cwd=folder.parent)

    def stale(self):
        return set(json.loads(self.dvc("status", "--json")))


@contextmanager
def replaced(path, content):
    before = path.read_bytes()
    try:
        path.write_bytes(content)
        yield
    finally:
        path.write_bytes(before)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pipeline")
    lab = Lab(folder)
    lab.call(
        sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT, cwd=folder
    )  # through an sdist
    shutil.unpack_archive(next(folder.glob("*.whl")), lab.site, "zip")
    # As pip's own folder would be, with its .pth files run.
    (lab.site / "sitecustomize.py").write_text(f"import site; site.addsitedir({str(lab.site)!r})")
    lab.init(lab.workspace, *SMALL)
    lab.dvc("repro")
    lab.call("git", "add", ".")
    lab.call("git", "commit", "-m", "First run")
    return lab


def test_the_wheel_holds_every_file_of_the_packages(lab):
    for package in ("rolandic", "training/rolandic_training", "services/rolandic_services"):
        files = (
            path
            for path in (ROOT / package).rglob("*")
            if path.is_file() and path.suffix not in {".pyc", ".pth"}
        )
        assert [p for p in files if not (lab.site / p.relative_to((ROOT / package).parent)).exists()] == []
    assert (lab.site / "rolandic-dvc.pth").exists()


def test_a_run_ends_in_bundles_metrics_plots_and_a_report(lab):
    card = read_manifest(lab.workspace / "outputs/bundles/tangent.rolandic").card
    metrics = json.loads(lab.dvc("metrics", "show", "--json"))[""]["data"][
        "outputs/scores/tangent/metrics.json"
    ]["data"]
    assert metrics["unseen-subject"]["accuracy"] == card.evaluations[0].accuracy > 0.7
    assert (metrics["simulated"], card.simulated, card.audit.reads_eyes) == (True, True, False)
    plots = json.loads(lab.dvc("plots", "show", "--json"))["data"]
    assert {"outputs/scores/tangent/subjects.csv", "outputs/scores/tangent/trials.csv"} <= set(plots)
    report = (lab.workspace / "outputs/report.html").read_text()
    assert f"{card.evaluations[0].accuracy:.1%}" in report
    assert "Simulated data" in report


def test_a_second_run_does_nothing(lab):
    assert "Running stage" not in lab.dvc("repro")
    assert lab.call("git", "status", "--porcelain") == ""


@pytest.mark.parametrize(
    ("file", "stages"),
    [
        (
            "site/rolandic/models/architectures/tangent.py",
            {"plan", *(f"{step}@tangent" for step in STEPS[1:])},
        ),
        ("site/rolandic_services/console/pages.py", set()),
        ("my lab/data/simulated/sub-sim01_ses-1_run-1_eeg.edf", {"simulate", "ingest"}),
    ],
)
def test_a_changed_file_makes_stale_what_depends_on_it(lab, file, stages):
    path = lab.site.parent / file
    with replaced(path, path.read_bytes() + b"\n"):
        assert lab.stale() == stages


@pytest.mark.parametrize(
    ("text", "models"),
    [("seed: 1", set(Params.model_fields["run"].default)), ("run: [mcnn]", {"mcnn"})],
)
def test_dvc_sees_an_edit_of_params_at_once(lab, text, models):
    with replaced(lab.workspace / "params.yaml", text.encode()):
        stages = set(lab.dvc("stage", "list", "--name-only").split())
    assert {name.removeprefix("train@") for name in stages if name.startswith("train@")} == models
    assert {"cnn@cnn-1", "fusion@mcnn"} <= stages


def test_a_clone_pulls_the_recordings_and_bundles_and_has_nothing_to_run(lab, tmp_path):
    lab.dvc("remote", "add", "--local", "--default", "store", tmp_path / "remote")
    lab.dvc("push")
    lab.call("git", "clone", lab.workspace, tmp_path / "clone")
    lab.init(tmp_path / "clone")
    shutil.copy(lab.workspace / ".dvc/config.local", tmp_path / "clone/.dvc")
    lab.dvc("pull", cwd=tmp_path / "clone")
    bundle = "outputs/bundles/tangent.rolandic"
    assert (tmp_path / "clone" / bundle).read_bytes() == (lab.workspace / bundle).read_bytes()
    assert "Running stage" not in lab.dvc("repro", cwd=tmp_path / "clone")


def test_an_experiment_on_one_models_parameter_reruns_that_model_alone(lab):
    output = lab.dvc("exp", "run", "--set-param", "models.tangent.options.penalty=0.1")
    assert set(re.findall(r"Running stage '(.+)'", output)) == {
        "plan",
        "report",
        *(f"{step}@tangent" for step in STEPS),
    }
    written = (lab.workspace / "params.yaml").read_text()
    assert "# The models to build." in written
    assert len(written.splitlines()) < 30
    changed = json.loads(lab.dvc("metrics", "diff", "--json"))
    assert "outputs/scores/tangent/metrics.json" in changed
    assert "outputs/scores/csp-lda/metrics.json" not in changed
