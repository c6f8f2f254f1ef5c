import pytest

from rolandic.errors import RolandicError
from rolandic.recipe import Preprocessing
from rolandic.recordings.channels.positions import electrodes
from rolandic_training.params.settings import with_overrides
from rolandic_training.views import EYE_CHANNELS, build_recipe
from tests.core.recordings.writers import MOTOR

WIDE = Preprocessing(rate=128, bands=((0.1, 4), (4, 13), (13, 60)), window=(-0.5, 4))


def test_the_motor_view_restricts_channels_bands_and_time():
    recipe = build_recipe(WIDE, "motor", electrodes(), 160, 4)
    assert (list(recipe.channels), recipe.reference) == (MOTOR, "average")
    assert (recipe.bands, recipe.window) == (((8, 13), (13, 30)), (0.5, 4))


@pytest.mark.parametrize("model", with_overrides({}).models)
def test_no_model_can_see_past_the_motor_view(model):
    recipe = build_recipe(with_overrides({}).model(model).preprocessing, "motor", electrodes(), 160, 4)
    assert list(recipe.channels) == MOTOR
    assert all(8 <= low < high <= 30 for low, high in recipe.bands)
    assert recipe.window[0] >= 0.5


@pytest.mark.parametrize("channels", [["C3", "Cz", "C4"], [f"{name}-P3" for name in MOTOR]])
def test_few_or_bipolar_channels_keep_their_reference(channels):
    recipe = build_recipe(WIDE, "motor", ["Fp1", "F3-C3", *channels], 250, 4)
    assert (list(recipe.channels), recipe.reference) == (channels, "none")


def test_the_eyes_view_is_slow_and_frontal():
    recipe = build_recipe(WIDE, "eyes", electrodes(), 160, 4)
    assert (set(recipe.channels), recipe.bands) == (set(EYE_CHANNELS), ((0.1, 4),))


def test_a_recipe_ends_with_the_imagery_and_the_datas_rate():
    recipe = build_recipe(WIDE, "all", ["A", "B"], 100, 1)
    assert (recipe.window, recipe.bands[-1]) == ((-0.5, 1), (13, 50))


def test_a_view_without_its_channels_lists_what_there_is():
    with pytest.raises(RolandicError, match="has O1, O2"):
        build_recipe(WIDE, "motor", ["O1", "O2"], 160, 4)
