import shlex

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rolandic.options import ReadOptions, ScoringOptions
from rolandic.remedies import as_flag, as_key, did_you_mean, option, respelled


def test_each_surface_spells_an_option_in_its_own_terms():
    message = f"Give {option('event_map', {'1': 'left_hand'})}, or {option('causal', True)}."
    assert message == 'Give `"event_map": {"1": "left_hand"}`, or `"causal": true`.'
    assert respelled(message, as_flag) == "Give `--event 1=left_hand`, or `--causal`."
    assert respelled(message, as_key) == 'Give `data.event_map: {"1": "left_hand"}`, or `causal: true`.'


@given(st.text(min_size=1))
def test_a_user_s_text_stays_one_word_of_the_command(text):
    flag = respelled(option("event_map", {text: "feet"}), as_flag)
    assert shlex.split(flag[1:-1]) == ["--event", f"{text}=feet"]


def test_only_a_near_name_is_suggested():
    assert did_you_mean("LEFT_HAN", ["left_hand", "feet"]) == " Did you mean left_hand?"
    assert did_you_mean("elbow", ["left_hand", "feet"]) == ""


@pytest.mark.parametrize(
    ("typed", "used"),
    [
        ({}, {"1": "left_hand", "2": "right_hand"}),
        ({"1": "right_hand", "2": "left_hand"}, {"1": "right_hand", "2": "left_hand"}),
        ({"7": "left_hand"}, {"2": "right_hand", "7": "left_hand"}),
    ],
)
def test_a_bundle_s_maps_are_defaults_that_give_way(typed, used):
    remembered = ReadOptions(event_map={"1": "left_hand", "2": "right_hand"}, cap="biosemi32")
    options = ScoringOptions(event_map=typed, threshold=0.6).over(remembered)
    assert (options.event_map, options.cap, options.threshold) == (used, "biosemi32", 0.6)
