"""How many trials were right, and how many an accuracy leaves out. Every surface counts with this."""

import math
from collections.abc import Collection
from dataclasses import astuple, dataclass

_UNLIKELY = 0.025  # one side of a 95% interval


@dataclass(frozen=True)
class Tally:
    """Tallies add up. Each trial is either judged, or left out for one reason."""

    right: int = 0
    judged: int = 0
    abstained: int = 0
    without_class: int = 0  # its cue has no class, or one that the model does not know
    skipped: int = 0  # could not be cut
    not_held_out: int = 0  # of a recording that the model was fitted to

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(mine + theirs for mine, theirs in zip(astuple(self), astuple(other), strict=True)))

    @property
    def accuracy(self) -> float | None:
        return self.right / self.judged if self.judged else None

    @property
    def left_out(self) -> int:
        return self.abstained + self.without_class + self.skipped + self.not_held_out

    @property
    def reasons(self) -> str:
        """Such as "2 abstained, 1 skipped"."""
        counts = {
            "abstained": self.abstained,
            "with no known class": self.without_class,
            "skipped": self.skipped,
            "not held out": self.not_held_out,
        }
        return ", ".join(f"{count} {reason}" for reason, count in counts.items() if count)

    def __str__(self) -> str:
        score = f"{self.right} of {self.judged} right ({self.accuracy:.0%})" if self.judged else "no accuracy"
        return f"{score}, {self.left_out} left out: {self.reasons}" if self.left_out else score


def swap_warning(right: int, judged: int, classes: Collection[str]) -> str | None:
    """For a file or a subject that scores so far below chance that guessing would seldom do so."""
    if not judged or _chance_of_at_most(right, judged, 1 / len(classes)) >= _UNLIKELY:
        return None
    score = f"Only {right} of {judged} trials are right, which is clearly below chance."
    if {"left_hand", "right_hand"} <= set(classes):
        return f"{score} Left and right may be swapped, in the markers or in the wiring. Check both."
    return f"{score} The classes may be swapped in the markers. Check what each marker means."


def _chance_of_at_most(right: int, trials: int, chance: float) -> float:
    """The binomial distribution's lower tail. Importing SciPy for it would slow every command."""
    if right >= trials * chance:
        return 0.5  # at least; above the mean, the exact figure decides nothing
    whole = math.lgamma(trials + 1)
    return sum(
        math.exp(
            whole
            - math.lgamma(k + 1)
            - math.lgamma(trials - k + 1)
            + k * math.log(chance)
            + (trials - k) * math.log1p(-chance)
        )
        for k in range(right + 1)
    )
