"""Which stages a change of code or of settings reruns."""

import shutil
from pathlib import Path

import pytest

from rolandic.models.plugins import architectures
from rolandic_training import sources
from rolandic_training.params.layers import built_in_models
from rolandic_training.params.settings import with_overrides
from rolandic_training.pipeline.fingerprints import fingerprints
from rolandic_training.templates import template

TWO = {"run": ["tangent", "csp-lda"]}
FITS = ("train", "evaluate", "audit", "package")


def prints(overrides):
    return {path.stem: one for path, one in fingerprints(with_overrides(overrides), Path()).items()}


def changed(before, after):
    return {stage for stage in before if before[stage] != after[stage]}


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A copy of the code, which fingerprints are then taken of."""
    for name in ("rolandic", "rolandic_training"):
        shutil.copytree(
            sources.package_path(name), tmp_path / name, ignore=shutil.ignore_patterns("__pycache__")
        )
    monkeypatch.setattr(sources, "package_path", lambda name: tmp_path / name)
    return tmp_path


def append(path, text="\n"):
    path.write_text(path.read_text() + text)


def test_dvc_yaml_names_no_source_file():
    assert [
        word for word in (".py", "rolandic/", "rolandic_training") if word in template("dvc.yaml").read_text()
    ] == []


@pytest.mark.parametrize(
    ("file", "stages"),
    [
        ("rolandic/models/architectures/tangent.py", {f"{stage}@tangent" for stage in FITS}),
        ("rolandic_training/fitting/methods/csp_lda.py", {f"{stage}@csp-lda" for stage in FITS}),
        (
            "rolandic/models/architectures/slow_waves.py",
            {"audit@tangent", "audit@csp-lda"},
        ),  # the eyes' control
        ("rolandic/models/steps/vae.py", set()),
        ("rolandic/client/transport.py", set()),
        ("rolandic_training/params/models.yaml", set()),
        ("rolandic_training/reports/report.html", {"report"}),
    ],
)
def test_a_changed_file_reruns_the_stages_that_use_it(site, file, stages):
    before = prints(TWO)
    append(site / file)
    assert changed(before, prints(TWO)) == stages


@pytest.mark.parametrize(
    "line",
    [
        "import rolandic.new",
        "from rolandic import new",
        "from ...new import thing",
        "def later():\n    from rolandic.new import thing",
        "importlib.import_module('rolandic.new')",
    ],
)
def test_a_new_import_is_followed(site, line):
    (site / "rolandic/new.py").write_text("thing = 1")
    append(site / "rolandic/models/architectures/tangent.py", line)
    before = prints(TWO)
    append(site / "rolandic/new.py")
    assert changed(before, prints(TWO)) == {f"{stage}@tangent" for stage in FITS}


def test_each_model_depends_on_its_own_architecture_and_few_on_another():
    code = sources.installed("rolandic", "rolandic_training")
    used = {}
    for name in architectures():
        files = code.hashes("rolandic_training.pipeline.stages.train", [name])
        used[name] = {Path(file).stem.replace("_", "-") for file in files if "/architectures/" in file}
        assert name in used[name]
    assert used["eegnet"] == {"eegnet"}
    assert set.intersection(*used.values()) == set()


def test_a_fusion_depends_on_its_cnns_code_and_a_step_on_its_own(site):
    run = {"run": ["mcnn", "vae-dae-cnn"]}
    before = prints(run)
    append(site / "rolandic/models/architectures/cropped_cnn.py")
    between = prints(run)
    assert {"cnn@cnn-1", "fusion@mcnn"} <= changed(before, between)
    append(site / "rolandic_training/fitting/steps/vae.py")
    stages = changed(between, prints(run))
    assert stages == {f"{stage}@vae-dae-cnn" for stage in ("vae", "dae", *FITS)}


@pytest.mark.parametrize(
    ("overrides", "stages"),
    [
        ({"models.tangent.options.penalty": 3}, {f"{stage}@tangent" for stage in ("prepare", *FITS)}),
        ({"models.eegnet.training.epochs": 3}, set()),
        ({"models.tangent.paper.options.penalty": 3}, set()),
        ({"causal": True}, {"report", *(f"{stage}@{model}" for stage in FITS[1:] for model in TWO["run"])}),
        ({"simulation.subjects": 3}, {"simulate"}),
        ({"seed": 3}, {"report", *(f"{stage}@{model}" for stage in FITS for model in TWO["run"])}),
        ({"run": list(built_in_models())}, {"report"}),
    ],
)
def test_a_changed_setting_reruns_the_stages_that_read_it(overrides, stages):
    assert changed(prints(TWO), prints(TWO | overrides)) == stages
