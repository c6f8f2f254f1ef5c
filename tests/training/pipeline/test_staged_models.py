"""The parts of the papers' models as DVC stages of their own."""

import re
import subprocess
import sys
from itertools import pairwise

import pytest

from rolandic.errors import RolandicError
from rolandic_training.fitting.networks.loop import Trainer
from rolandic_training.params.settings import with_overrides
from rolandic_training.pipeline.outputs import FINAL, ModelOutputs
from rolandic_training.pipeline.plan import PLAN, plan_text
from rolandic_training.pipeline.stages import main, train
from rolandic_training.pipeline.stages.inputs import load_experiment
from rolandic_training.pipeline.workspace import create_workspace
from rolandic_training.templates import template

SMALL = {
    "run": ["vae-dae-cnn", "mcnn"],
    "simulation.subjects": 2,
    "simulation.runs": 1,
    "models.mcnn.cnns": ["cnn-4"],
    "models.cnn-4.training.epochs": 1,
    "models.vae-dae-cnn.training.epochs": 1,
}
PARTS = ("dae@vae-dae-cnn", "fusion@mcnn")


def edges(folder, overrides):
    """(earlier, later) for each pair of stages that DVC joins."""
    from dvc.repo import Repo

    create_workspace(folder, overrides)
    with Repo(str(folder)) as repo:
        return {(earlier.name, later.name) for later, earlier in repo.index.graph.edges}


def repro(folder):
    """The stages that ran."""
    command = [sys.executable, "-m", "dvc", "repro", *PARTS]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return set(re.findall(r"Running stage '(.+)'", done.stdout))


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    folder = tmp_path_factory.mktemp("staged")
    create_workspace(folder, SMALL)
    assert repro(folder) >= {"vae@vae-dae-cnn", "cnn@cnn-4", *PARTS}
    return folder


def test_the_checkouts_plan_is_that_of_its_params():
    assert template(PLAN).read_text() == plan_text(with_overrides({}))


def test_the_dag_shows_each_method(tmp_path):
    found = edges(tmp_path, {"run": ["vae-dae-cnn", "mcnn", "ccnn", "cnn-2"]})
    chain = [f"{stage}@vae-dae-cnn" for stage in ("prepare", "vae", "dae", "train")]
    assert found >= set(pairwise(chain))
    for fusion in ("mcnn", "ccnn"):
        assert found >= {(f"cnn@cnn-{depth}", f"fusion@{fusion}") for depth in range(1, 5)}
        assert (f"fusion@{fusion}", f"train@{fusion}") in found
    assert ("cnn@cnn-2", "train@cnn-2") in found


@pytest.mark.parametrize(
    ("overrides", "parts"),
    [
        ({"run": ["tangent"]}, set()),
        ({"run": ["tangent"], "models.tangent.steps.vae": True}, {"vae@tangent"}),
        ({"run": ["vae-dae-cnn"], "models.vae-dae-cnn.steps.vae": False}, {"dae@vae-dae-cnn"}),
        ({"run": ["vae-dae-cnn"], "models.vae-dae-cnn.options.dae": "off"}, {"vae@vae-dae-cnn"}),
    ],
)
def test_only_the_chosen_parts_have_stages(tmp_path, overrides, parts):
    stages = {name for edge in edges(tmp_path, overrides) for name in edge if "@" in name}
    assert {name for name in stages if name.startswith(("vae@", "dae@", "cnn@", "fusion@"))} == parts
    assert {name.split("@")[1] for name in stages} == set(overrides["run"])


def test_a_pretrained_bundle_is_a_dependency(tmp_path):
    from dvc.repo import Repo

    overrides = {f"models.{name}.pretrained": f"{name}.rolandic" for name in ("eegnet", "cnn-3")}
    assert ("pretrained@eegnet", "train@eegnet") in edges(tmp_path, overrides | {"run": ["eegnet", "ccnn"]})
    with Repo(str(tmp_path)) as repo:
        found = {(stage.name, dep.def_path) for stage in repo.index.stages for dep in stage.deps}
    assert found >= {("pretrained@eegnet", "eegnet.rolandic"), ("cnn@cnn-3", "cnn-3.rolandic")}


def test_an_override_of_a_section_that_entries_share_changes_one_entry(tmp_path):
    overrides = {"models.cnn-1.training.epochs": 3, "models.cnn-3.training.patience": 2}
    create_workspace(tmp_path, overrides)
    written, default = with_overrides({}, tmp_path / "params.yaml"), with_overrides({})
    assert written == with_overrides(overrides)
    assert {name for name in default.models if written.models[name] != default.models[name]} == {
        "cnn-1",
        "cnn-3",
    }


def test_a_dvc_without_our_hooks_never_runs_the_stages_of_an_old_plan(tmp_path, monkeypatch):
    create_workspace(tmp_path, {"run": ["tangent"]})
    (tmp_path / "params.yaml").write_text("run: [ccnn]")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["rolandic-stage", "plan"])
    with pytest.raises(SystemExit, match="Run `dvc repro` again"):
        main.main()
    assert (tmp_path / PLAN).read_text() == plan_text(with_overrides({"run": ["ccnn"]}))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"models.cnn-2.folds": 5}, "mcnn and its CNN cnn-2 differ in `folds`"),
        ({"models.mcnn.preprocessing.rate": 80}, "differ in `preprocessing`"),
        ({"models.mcnn.cnns": ["tangent"]}, "architecture cropped-cnn"),
        ({"models.mcnn.cnns": ["cnn-1", "cnn-1"]}, "different entries"),
        ({"models.mcnn.cnns": ["cnn-9"]}, "no model cnn-9"),
        ({"models.mcnn.pretrained": "a.rolandic"}, "each of its CNNs"),
    ],
)
def test_a_fusion_that_cannot_be_staged_is_refused_before_anything_is_written(tmp_path, overrides, message):
    with pytest.raises(RolandicError, match=message):
        create_workspace(tmp_path, overrides | {"run": ["mcnn"]})
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(("model", "left"), [("mcnn", set()), ("vae-dae-cnn", {"VaeDaeCnn"})])
def test_train_fits_no_part_again_and_gives_the_weights_of_one_process(workspace, model, left, monkeypatch):
    monkeypatch.chdir(workspace)
    params, trained, start = with_overrides({}, workspace / "params.yaml"), set(), Trainer.__init__
    monkeypatch.setattr(
        Trainer,
        "__init__",
        lambda self, part, *rest: trained.add(type(part).__name__) or start(self, part, *rest),
    )
    train.run(params, model)
    assert trained == left
    staged, trials = load_experiment(params, model)
    alone = type(staged)(params, model, staged.dataset)
    assert ModelOutputs(model).weights(FINAL).read_bytes() == alone.fit(trials).weights()


def test_a_change_to_a_head_retrains_nothing_before_it(workspace):
    changes = {"models.mcnn.options.hidden": 20, "models.vae-dae-cnn.training.learning_rate": 0.01}
    create_workspace(workspace, changes)
    assert repro(workspace) == {"plan", "prepare@mcnn", "fusion@mcnn", "prepare@vae-dae-cnn"}
