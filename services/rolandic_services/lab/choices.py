"""Remembering how to read a lab's files. A choice belongs to a set-up, which is known by its format, its channels'
labels and their rates, so that one amplifier's cap is not put on another's files.
"""

import hashlib
import json
from collections.abc import Sequence
from math import log2

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.remedies import respelled
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.previews import opened
from rolandic_services.lab.samples import Sample
from rolandic_services.store.choices import common_choice, save_choice


def remember(backend: Backend, samples: Sequence[Sample], options: ReadOptions) -> None:
    signatures = _signatures(samples)
    with backend.database.write() as session:
        save_choice(session, signatures, options)


def recall(backend: Backend, samples: Sequence[Sample]) -> ReadOptions:
    """What was last chosen for files like these, or else the defaults."""
    signatures = _signatures(samples)
    with backend.database.read() as session:
        return common_choice(session, signatures) or ReadOptions()


def _signatures(samples: Sequence[Sample]) -> set[str]:
    setups = filter(None, map(_setup, samples))
    return {hashlib.sha256(json.dumps(setup).encode()).hexdigest() for setup in setups}


def _setup(sample: Sample) -> list[str]:
    """A file that cannot be opened without an option is known by what it asks for. A damaged one has none."""
    try:
        with opened(sample, ReadOptions()) as recording:
            # To the nearest octave, because a stream's effective rate differs from file to file.
            signals = (f"{one.label} {round(log2(max(one.rate, 1)))}" for one in recording.signals)
            return [recording.format, *signals]
    except RolandicError as error:
        asks_for_an_option = respelled(error.message, lambda *_: "") != error.message
        return [error.message.replace(sample.name, "")] if asks_for_an_option else []
