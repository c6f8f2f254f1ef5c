"""Tasks: the classes that a decoder tells apart."""

from collections.abc import Sequence

from rolandic.errors import RolandicError

TASKS = {
    "left-right": ("left_hand", "right_hand"),
    "fists-feet": ("hands", "feet"),
    "four-class": ("left_hand", "right_hand", "hands", "feet"),
}


def classes_of(task: str | Sequence[str]) -> tuple[str, ...]:
    """The classes of a named task, a list, or a comma-separated list, in the order given.

    `four-class` always means PhysioNet's four, so that one name never stands for two problems. For the
    BCI competitions' four, give `left_hand,right_hand,feet,tongue`.
    """
    if isinstance(task, str):
        if named := TASKS.get(task.strip().lower().replace("_", "-")):
            return named
        task = task.split(",")
    classes = tuple(name.strip() for name in task if name.strip())
    if len(classes) < 2:
        raise RolandicError(
            "invalid_task",
            f"{','.join(classes)!r} is not a task: give one of {', '.join(TASKS)}, "
            "or two or more classes, such as left_hand,feet.",
        )
    if len({name.casefold() for name in classes}) < len(classes):
        raise RolandicError(
            "invalid_task", f"The task {','.join(classes)!r} repeats a class: name each once."
        )
    return classes
