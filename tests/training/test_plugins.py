"""Networks that users bring. The manual's example is run by test_manual.py too, on real recordings."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

import rolandic
from rolandic.bundle import Architecture, read_bundle, write_bundle
from rolandic.errors import RolandicError
from rolandic.models import plugins
from rolandic.models.network import build_network
from rolandic.recipe import Recipe
from rolandic_services.lab.overrides import check_overrides
from rolandic_training import contract
from rolandic_training.commands import train
from rolandic_training.params.settings import with_overrides
from rolandic_training.pipeline.fingerprints import fingerprints
from tests.released.product import run_here, service

MANUAL = (Path(__file__).parents[2] / "docs/plugins.md").read_text()
EXAMPLE = re.search(r"<<'END'\n(.*?)^END", MANUAL, re.DOTALL | re.MULTILINE)[1]
RECIPE = Recipe(channels=("C3", "Cz", "C4"), rate=50, bands=((8, 13), (13, 24)), window=(0, 2))
AS_BRAINDECODES = """
from torch import nn

class Net(nn.Sequential):
    def __init__(self, n_chans=None, n_outputs=None, n_times=None, sfreq=None, activation=nn.ELU, drop_prob=0.5):
        super().__init__(nn.Flatten(), activation(), nn.Dropout(drop_prob), nn.LazyLinear(n_outputs))
        self.given = n_chans, n_outputs, n_times, sfreq, drop_prob
"""


@pytest.fixture
def bring(tmp_path, monkeypatch):
    """Writes files into the `plugins` of the current folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ROLANDIC_PLUGINS", raising=False)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "plugins").mkdir()

    def write(**files):
        for name, text in files.items():
            (tmp_path / f"plugins/{name}.py").write_text(text)

    return write


@pytest.fixture
def package(tmp_path, monkeypatch):
    """An installed package with the entry point `their-net`."""
    site = tmp_path / "site"
    files = {
        "their_nets/__init__.py": "",
        "their_nets/net.py": "from .layers import Net",
        "their_nets/layers.py": AS_BRAINDECODES,
        "their_nets-1.0.dist-info/METADATA": "Metadata-Version: 2.1\nName: their-nets\nVersion: 1.0\n",
        "their_nets-1.0.dist-info/entry_points.txt": f"[{plugins.GROUP}]\ntheir-net = their_nets.net:Net\n",
    }
    for name, text in files.items():
        (site / name).parent.mkdir(parents=True, exist_ok=True)
        (site / name).write_text(text)
    monkeypatch.syspath_prepend(site)
    plugins._installed.cache_clear()
    yield site
    plugins._installed.cache_clear()


@pytest.fixture(scope="module")
def trained(cohort, tmp_path_factory):
    """The manual's example as a bundle, beside its `plugins` folder."""
    folder = tmp_path_factory.mktemp("brought")
    (folder / "plugins").mkdir()
    (folder / "plugins/log_power.py").write_text(EXAMPLE)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        params = with_overrides({"data.path": str(cohort), "evaluation.folds": 2})
        train(params, "log-power", folder / "model.rolandic", assess=True)
    return folder / "model.rolandic"


def build(name, **options):
    return build_network(Architecture(name=name, options=options), RECIPE, "abcd")


def stale_after(edit, run):
    before = fingerprints(with_overrides({"run": run}), Path())
    edit()
    after = fingerprints(with_overrides({"run": run}), Path())
    return {path.stem for path in before if before[path] != after[path]}


def test_a_plain_module_is_given_its_sizes_and_options(bring):
    bring(elsewhere=AS_BRAINDECODES, My_Net="from elsewhere import Net as NETWORK")
    network = build("my-net", drop_prob=0.1)
    assert network.module.given == (6, 4, 100, 50, 0.1)
    assert network(torch.randn(5, *RECIPE.trial_shape)).shape == (5, 4)
    assert list(plugins.plugins()) == ["my-net"]
    with pytest.raises(RolandicError, match=r"Did you mean drop_prob\?"):
        build("my-net", drop_porb=0.1)


def test_a_subclass_of_network_is_built_as_ours_are(bring):
    bring(
        own="""
from rolandic.network import Network

class Own(Network):
    class options_schema(Network.options_schema):
        width: int = 3

NETWORK = Own
"""
    )
    assert (build("own", width=5).options.width, build("own").recipe) == (5, RECIPE)


def test_a_package_is_found_by_its_entry_point_and_is_a_dependency(package):
    assert build("their-net").module.given == (6, 4, 100, 50, 0.5)
    assert plugins.plugins()["their-net"].origin == "their-nets 1.0"
    stale = stale_after(lambda: (package / "their_nets/layers.py").write_text(""), ["tangent", "their-net"])
    assert stale == {f"{stage}@their-net" for stage in ("train", "evaluate", "audit", "package")}


@pytest.mark.parametrize(("file", "models"), [("mine", {"mine"}), ("blocks", {"mine"}), ("other", set())])
def test_a_file_and_what_it_imports_rerun_that_model_alone(bring, file, models):
    files = {"mine": "from blocks import Net\nNETWORK = Net", "blocks": AS_BRAINDECODES, "other": EXAMPLE}
    bring(**files)
    stale = stale_after(lambda: bring(**{file: files[file] + "\n"}), ["tangent", "mine"])
    assert {stage.partition("@")[2] for stage in stale} == models


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("import no_such_library\nNETWORK = 1", "broken.py.*No module named 'no_such_library'"),
        ("NETWORK = (", "broken.py.*SyntaxError"),
        ("from torch import nn\nNETWORK = nn.Linear(2, 2)", "must name a class"),
        (
            "from torch import nn\nNETWORK = lambda: nn.Flatten()",
            r"shape \(2, 600\), and not logits of shape \(2, 4\)",
        ),
        ("from torch import nn\nNETWORK = lambda: nn.Linear(7, 4)", "trials of 2 × 3 × 100.*RuntimeError"),
        ("from torch import nn\nNETWORK = lambda width: nn.Flatten()", "width"),
    ],
)
def test_a_broken_plug_in_is_named_with_the_cause(bring, text, message):
    bring(broken=text)
    with pytest.raises(RolandicError, match=message):
        build("broken")


def test_a_file_cannot_take_a_built_in_models_name_in_silence(bring):
    bring(eegnet=EXAMPLE)
    with pytest.raises(RolandicError, match=r"my_eegnet\.py"):
        with_overrides({})
    assert not hasattr(build("eegnet"), "module")


def test_it_is_evaluated_and_audited_and_its_lineage_names_its_code(trained, bundle):
    manifest, ours = (read_bundle(path)[0] for path in (trained, bundle))
    assert manifest.card.evaluations[0].accuracy > 0.6
    assert manifest.card.audit is not None
    assert re.fullmatch(rf"{re.escape(ours.lineage.code_version)}\.\w{{12}}", manifest.lineage.code_version)


def test_a_missing_plug_in_is_named_with_the_remedy(trained, cohort, bring):
    with pytest.raises(
        RolandicError, match=r"no architecture log-power.*install its package, or put log_power\.py"
    ):
        rolandic.load(trained).predict(min(cohort.glob("*.edf")))


@pytest.mark.parametrize("name", ["this", "helper"])
def test_a_bundle_cannot_name_a_module_that_is_no_plug_in(trained, cohort, bring, tmp_path, name):
    bring(helper="open('ran', 'w').close()")
    manifest, weights = read_bundle(trained)
    write_bundle(
        tmp_path / "other", manifest.model_copy(update={"architecture": Architecture(name=name)}), weights
    )
    with pytest.raises(RolandicError, match=f"no architecture {name}"):
        rolandic.load(tmp_path / "other").predict(min(cohort.glob("*.edf")))
    assert "this" not in sys.modules
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("name", ["os.system", "torch.nn:Linear", "../plugins/mine", "this"])
def test_nor_can_an_override(name):
    with pytest.raises(RolandicError):
        check_overrides({"run": ["mine"], "models.mine.architecture": name})


def test_a_service_serves_the_plug_ins_that_its_operator_gave_it(trained, cohort, tmp_path, monkeypatch):
    recording, key = min(cohort.glob("*.edf")), "the-key-of-this-test-alone"
    settings = {"home": tmp_path, "admin_key": key, "plugins": trained.with_name("plugins")}
    with service(**settings) as url, rolandic.Client(url, key) as client:
        client.promote("mine", client.add_model(trained, "mine").version, force=True)
        served = client.predict(recording, "mine")
    monkeypatch.chdir(trained.parent)
    results = served, rolandic.load(trained).predict(recording)
    np.testing.assert_allclose(
        *([trial.probabilities["left_hand"] for trial in one.trials] for one in results), atol=1e-5
    )


@pytest.mark.parametrize(
    ("line", "check", "fault"),
    [
        ("trials = trials - trials.mean(dim=0)", "scores_each_trial_by_itself", "other trials"),
        ("trials = trials * self.gains", "scores_a_file_from_its_bundle_as_the_fit_did", "buffers"),
        ("trials = trials * 0", "learns_the_simulated_cohort", "must reach 75%"),
        ("assert trials.shape[-1] > 200", "builds_for_other_caps_and_tasks", "AssertionError"),
    ],
)
def test_the_contract_finds_a_fault(bring, tmp_path_factory, line, check, fault):
    text = EXAMPLE.replace("        return self.head", f"        {line}\n        return self.head")
    text = text.replace("super().__init__()", "super().__init__(); self.gains = torch.rand(channels, 1)")
    bring(faulty=f"import torch\n{text}")
    overrides = {"models.faulty.training.epochs": 1}
    candidate = contract.Candidate("faulty", tmp_path_factory.getbasetemp(), overrides, cues=8)
    assert fault in contract.fault_in(candidate, getattr(contract, check))


def test_the_command_reports_each_check_and_fails(bring, capsys):
    bring(broken="NETWORK = 1")
    with pytest.raises(SystemExit):
        run_here("plugins", "test", "broken", "--json")
    faults = json.loads(capsys.readouterr().out)["faults"]
    assert ["must name a class" in fault for fault in faults.values()] == [True] * len(contract.CHECKS)
