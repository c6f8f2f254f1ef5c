"""A user's params.yaml, over the built-in defaults."""

import pytest
from ruamel.yaml import YAML

from rolandic.errors import RolandicError
from rolandic_training.params.settings import Params, overridden_document, with_overrides
from tests.released.releases import kept

DEFAULTS = with_overrides({})
PAPER = with_overrides({"budget": "paper"})
RELEASED = kept("params.yaml")[0]


@pytest.fixture
def written(tmp_path):
    def write(text, overrides={}):  # noqa: B006
        (tmp_path / "params.yaml").write_text(text, newline="")
        return with_overrides(overrides, tmp_path / "params.yaml")

    return write


@pytest.mark.parametrize(
    "text", ["seed: 1", "\ufeffseed: 1\r\n", "seed: 1\ndata:\nmodels:\n  eegnet:\n    training:\n"]
)
def test_a_file_holds_only_what_it_changes(written, text):
    params = written(text)
    assert params.model_dump(exclude={"models"}) == DEFAULTS.model_dump(exclude={"models"}) | {"seed": 1}
    assert params.model("eegnet") == DEFAULTS.model("eegnet")


def test_a_file_of_comments_is_the_defaults(written):
    assert written("# nothing yet\n") == DEFAULTS


@pytest.mark.parametrize("budget", ["quick", "paper"])
@pytest.mark.parametrize("way", ["file", "override"])
def test_what_a_user_sets_wins_at_either_budget_and_changes_nothing_else(written, budget, way):
    if way == "file":
        params = written("models: {eegnet: {training: {epochs: 2}}}", {"budget": budget})
    else:
        params = with_overrides({"budget": budget, "models.eegnet.training.epochs": 2})
    expected = {"quick": DEFAULTS, "paper": PAPER}[budget].model("eegnet").model_dump()
    expected["training"]["epochs"] = 2
    assert params.model("eegnet").model_dump() == expected


def test_a_users_own_paper_section_applies_at_that_budget(written):
    text = "models: {eegnet: {training: {epochs: 2}, paper: {training: {epochs: 9}}}}"
    assert [written(text, {"budget": one}).model("eegnet").training.epochs for one in ("quick", "paper")] == [
        2,
        9,
    ]


@pytest.mark.parametrize("budget", ["quick", "paper"])
def test_a_released_file_takes_nothing_from_todays_models(budget):
    alone = Params.parse(YAML().load(RELEASED) | {"budget": budget}, "params.yaml")
    params = with_overrides({"budget": budget}, RELEASED)
    assert [params.model(name) for name in alone.models] == [alone.model(name) for name in alone.models]


def test_an_override_wins_over_a_released_files_paper_section_in_that_entry_alone():
    params = with_overrides({"budget": "paper", "models.cnn-1.training.epochs": 2}, RELEASED)
    trainings = [params.model(name).training for name in ("cnn-1", "cnn-2")]
    assert [(one.epochs, one.patience) for one in trainings] == [(2, 80), (800, 80)]


def test_an_override_of_a_whole_section_replaces_it_and_lasts_in_a_file(tmp_path):
    overrides = {"budget": "paper", "models.csp-lda.options": {"shrinkage": 0.5}}
    YAML().dump(overridden_document(overrides), tmp_path / "params.yaml")
    for params in (with_overrides(overrides), with_overrides({}, tmp_path / "params.yaml")):
        assert params.model("csp-lda") == PAPER.model("csp-lda").model_copy(
            update={"options": {"shrinkage": 0.5}}
        )


@pytest.mark.parametrize(
    ("overrides", "guess"),
    [
        ({"data.subjets": ["S001"]}, "data.subjects"),
        ({"sede": 1}, "seed"),
        ({"models.eegnet.trainig.epochs": 1}, "models.eegnet.training"),
        ({"models.eegnet.training.epoch": 1}, "models.eegnet.training.epochs"),
        ({"models.tangent.steps.vae.training.epoch": 1}, "models.tangent.steps.vae.training.epochs"),
        ({"models.egnet.training.epochs": 1}, "eegnet"),
        ({"run": ["tangnet"]}, "tangent"),
        ({"run": ["EEGNet"]}, "eegnet"),
    ],
)
def test_a_slip_gets_the_nearest_right_name(overrides, guess):
    with pytest.raises(RolandicError, match=rf"Did you mean {guess}\?"):
        with_overrides(overrides)
