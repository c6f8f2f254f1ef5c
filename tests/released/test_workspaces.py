"""`rolandic init .` in a workspace that a release made and ran."""

import json

import pytest
from ruamel.yaml import YAML

from rolandic.bundle import read_manifest
from rolandic_training.pipeline.workspace import create_workspace
from rolandic_training.templates import template
from tests.released.product import call, dvc, run
from tests.released.releases import kept, release_of, unpack


@pytest.fixture(params=kept("workspace.tar.xz"), ids=release_of)
def workspace(request, tmp_path):
    return unpack(request.param, tmp_path / "lab")


def stored(workspace):
    files = [workspace / "params.yaml", workspace / "dvc.lock", *workspace.glob(".dvc/cache/**/*")]
    return {path: path.read_bytes() for path in files if path.is_file()}, call(
        "git", "show-ref", cwd=workspace
    )


def edit(workspace, change):
    document = YAML().load(workspace / "dvc.yaml")
    change(document)
    YAML().dump(document, workspace / "dvc.yaml")


def test_it_keeps_its_settings_cache_history_and_own_stage_and_runs(workspace):
    bundle = "outputs/bundles/tangent.rolandic"
    own = {"cmd": f"cp {bundle} ${{copy}}", "deps": [bundle, "${code}/params.py"], "outs": ["${copy}"]}
    edit(
        workspace,
        lambda document: (document["stages"].update(ship=own), document["vars"][1].update(copy="shipped")),
    )
    before = stored(workspace)

    run("init", ".", cwd=workspace)

    assert stored(workspace) == before
    assert not any((workspace / link).is_symlink() for link in ("rolandic", "training/rolandic_training"))
    dvc(workspace, "repro")
    assert read_manifest(workspace / "shipped").lineage.parameters["seed"] == 7
    assert dvc(workspace, "status", "--json").strip() == "{}"
    metrics = json.loads(dvc(workspace, "metrics", "show", "--all-commits", "--json"))
    assert ["outputs/scores/tangent/metrics.json" in one["data"] for one in metrics.values()] == [True, True]
    assert "first" in dvc(workspace, "exp", "list")


def test_an_unedited_pipeline_is_replaced_and_a_second_init_changes_nothing(workspace):
    create_workspace(workspace)
    assert (workspace / "dvc.yaml").read_text() == template("dvc.yaml").read_text()
    assert list(workspace.glob("dvc.yaml.*")) == []
    edit(workspace, lambda document: document["stages"]["report"].update(frozen=True))
    edited = (workspace / "dvc.yaml").read_text()
    assert create_workspace(workspace) == []
    assert (workspace / "dvc.yaml").read_text() == edited


def test_edits_that_cannot_be_carried_over_are_saved_and_named(workspace):
    def change(document):
        document["stages"]["train"]["do"]["cmd"] = "nice ${stage} train ${item}"
        del document["stages"]["report"]
        document["artifacts"] = {"hands": {"path": "outputs/bundles/tangent.rolandic"}}

    edit(workspace, change)
    edited = (workspace / "dvc.yaml").read_text()
    (workspace / "dvc.yaml.before-upgrade").write_text("an earlier copy")

    notes = " ".join(create_workspace(workspace))

    assert "make them again: train, report." in notes
    assert "saved as dvc.yaml.before-upgrade-1." in notes
    assert (workspace / "dvc.yaml.before-upgrade-1").read_text() == edited
    assert (workspace / "dvc.yaml.before-upgrade").read_text() == "an earlier copy"
    assert "hands" in YAML().load(workspace / "dvc.yaml")["artifacts"]
