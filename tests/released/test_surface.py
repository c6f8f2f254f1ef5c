"""Everything that a release offered is still there. test_homes.py checks the routes, on a running service."""

from functools import partial
from pathlib import Path

import pytest

from rolandic_training.params.settings import with_overrides
from tests.released import surface
from tests.released.releases import dropped, kept, release_of

TODAY = {
    "commands": surface.commands,
    "python": surface.python,
    "settings": surface.settings,
    "params": surface.params,
    "helm": partial(surface.helm, Path(__file__).parents[2] / "helm/rolandic"),
}


@pytest.mark.parametrize("kind", TODAY)
def test_no_released_name_is_gone(kind):
    now = TODAY[kind]()
    for listed in kept(f"surface/{kind}.txt"):
        assert dropped(listed, now) == []


@pytest.mark.parametrize("budget", ["quick", "paper"])
@pytest.mark.parametrize("path", kept("params.yaml"), ids=release_of)
def test_a_released_params_file_describes_each_of_its_models(path, budget):
    params = with_overrides({"budget": budget}, path)
    for bundle in path.with_name("bundles").iterdir():
        if f"\n  {bundle.stem}:\n" in path.read_text():
            assert f"architecture: {params.model(bundle.stem).architecture}\n" in path.read_text()
