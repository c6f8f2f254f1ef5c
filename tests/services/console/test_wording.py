from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rolandic.card import Protocol
from rolandic.options import ScoringOptions
from rolandic.remedies import as_key, option, respelled
from rolandic_services.console import glossary
from rolandic_services.console.head import head
from rolandic_services.console.remedies import LABELS, fields_wanted, in_console_terms
from rolandic_services.console.subject_names import guess_subjects
from rolandic_services.console.wording import prose
from rolandic_training.params.settings import with_overrides
from rolandic_training.views import View


def test_every_option_has_a_label_and_every_choice_a_line():
    assert LABELS.keys() >= ScoringOptions.model_fields.keys()
    assert glossary.DECODERS.keys() == with_overrides({}).models.keys()
    assert (set(glossary.VIEWS), set(glossary.PROTOCOLS)) == (set(get_args(View)), set(get_args(Protocol)))


@pytest.mark.parametrize(
    ("name", "value", "shown"),
    [
        ("event_map", {"1": "left_hand"}, "“Events: 1 = left hand”"),
        ("cap", "C3,Cz", "“Cap: C3, Cz”"),
        ("rate", 250.0, "“Sampling rate: 250”"),
        ("causal", True, "“Score as if live”"),
    ],
)
def test_a_remedy_is_shown_as_its_field_from_a_result_and_from_a_training(name, value, shown):
    message = f"Give {option(name, value)}."

    for spelled in (message, respelled(message, as_key)):
        assert (in_console_terms(spelled), fields_wanted(spelled)) == (f"Give {shown}.", {name})


@given(st.text(alphabet='<>&`":{}\\1a '), st.text(alphabet='<>&`"a'))
def test_a_message_stays_text_whatever_its_event_is_named(before, event):
    shown = prose(f"{before} {option('event_map', {event: 'feet'})}")

    assert not {"<", ">"} & set(str(shown).replace("<code>", "").replace("</code>", ""))


@pytest.mark.parametrize(
    ("files", "subjects"),
    [
        (["anna_run1.edf", "anna_run2.edf", "ben_run1.edf"], ["anna", "anna", "ben"]),
        (["study/MI-P03-day1.bdf", "study/MI-P04-day2.bdf"], ["P03", "P04"]),
        (["subject_1_block_1.xdf", "subject_2_block_1.xdf"], ["subject1", "subject2"]),
        (["anna 2024-03-01.edf.gz"], ["anna"]),
        (["run1.edf", "run2.edf"], ["", ""]),
    ],
)
def test_subjects_are_guessed_from_the_words_that_could_be_names(files, subjects):
    assert guess_subjects(files) == subjects


def test_the_head_is_seen_from_above_with_the_nose_up():
    drawn = head(["Cz", "C3", "Fpz", "T10", "C4-P4", "Ch9"])

    # 10-20 places lie 18 degrees apart, and the outline is 90 degrees from the vertex.
    expected = {"Cz": (0, 0), "C3": (-0.4, 0), "Fpz": (0, -0.8), "T10": (1, 0), "C4": (0.4, 0)}
    assert {name: drawn.electrodes[name] for name in expected} == expected
    assert (drawn.pairs, drawn.unplaced) == ([(expected["C4"], drawn.electrodes["P4"])], ["Ch9"])
