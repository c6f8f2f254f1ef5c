import pytest

from rolandic.errors import RolandicError
from rolandic_training.datasets.tasks import classes_of


@pytest.mark.parametrize(
    ("task", "classes"),
    [
        ("left-right", ("left_hand", "right_hand")),
        ("Fists_Feet", ("hands", "feet")),
        ("four-class", ("left_hand", "right_hand", "hands", "feet")),
        ("tongue, feet,", ("tongue", "feet")),
        (["grasp", "rest"], ("grasp", "rest")),
    ],
)
def test_a_task_is_a_name_or_a_list_and_keeps_its_order(task, classes):
    assert classes_of(task) == classes


@pytest.mark.parametrize("task", ["", "leftright", ["feet"], [], "feet,Feet"])
def test_a_task_needs_two_different_classes(task):
    with pytest.raises(RolandicError) as error:
        classes_of(task)
    assert error.value.code == "invalid_task"
