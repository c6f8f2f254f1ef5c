"""Remembering how to read a lab's files. A choice belongs to a set-up, which is known by its format, its channels'
labels and their rates, so that one amplifier's cap is not put on another's files.
"""

import hashlib
import json
from collections.abc import Iterable, Sequence
from math import log2

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.remedies import options_named
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.previews import opened
from rolandic_services.lab.samples import Sample
from rolandic_services.store.choices import common_choice, save_choice


def remember(backend: Backend, samples: Sequence[Sample], options: ReadOptions) -> None:
    """Only for the files that these options can open."""
    chosen = [(sample, setup) for sample in samples if (setup := _as_chosen(sample, options))]
    signatures = _signatures(one for sample, setup in chosen for one in (_unaided(sample), setup))
    with backend.database.write() as session:
        save_choice(session, signatures, options)


def recall(backend: Backend, samples: Sequence[Sample]) -> ReadOptions:
    """What was last chosen for files like these, or else the defaults."""
    choice = _choice(backend, map(_unaided, samples))
    # Two amplifiers' files may ask for the same option, and show that they differ only once they have it.
    if choice and choice == _choice(backend, (_as_chosen(sample, choice) for sample in samples)):
        return choice
    return ReadOptions()


def _choice(backend: Backend, setups: Iterable[list[str]]) -> ReadOptions | None:
    signatures = _signatures(setups)
    with backend.database.read() as session:
        return common_choice(session, signatures)


def _signatures(setups: Iterable[list[str]]) -> set[str]:
    return {hashlib.sha256(json.dumps(setup).encode()).hexdigest() for setup in setups if setup}


def _unaided(sample: Sample) -> list[str]:
    """A file that cannot be opened without an option is known by what it asks for.

    A damaged file has no set-up. Nor has one that lacks its rate, since nothing would show a remembered one wrong.
    """
    try:
        return _setup(sample, ReadOptions())
    except RolandicError as error:
        asked = options_named(error.message)
        return [error.message.replace(sample.name, "")] if asked and "rate" not in asked else []


def _as_chosen(sample: Sample, options: ReadOptions) -> list[str]:
    try:
        return ["as chosen", *_setup(sample, options)]
    except RolandicError:
        return []


def _setup(sample: Sample, options: ReadOptions) -> list[str]:
    with opened(sample, options) as recording:
        # To the nearest octave, because a stream's effective rate differs from file to file.
        signals = (f"{one.label} {round(log2(max(one.rate, 1)))}" for one in recording.signals)
        return [recording.format, *signals]
