"""Which column holds the class, in an events table or in EEGLAB's list of events."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from rolandic.errors import RolandicError
from rolandic.recordings.cues.joins import is_join
from rolandic.recordings.cues.vocabulary import names_a_class
from rolandic.recordings.files.names import listed
from rolandic.recordings.files.tables import BLANK, column_key
from rolandic.recordings.files.text import marker_text
from rolandic.remedies import did_you_mean, option

# In order of trust. The first that is filled gives an event's text, and the others its aliases.
_NAME_COLUMNS = (
    *("trial_type", "label", "class", "event", "description", "text", "type", "marker", "value", "code"),
    *("event_type", "condition", "trigger", "event_id", "event_code", "marker_value", "edftype", "codelabel"),
    *("cue", "stimulus", "stim_type", "target", "name"),
)
_TRUTH_COLUMNS = ("truth", "true_label", "true_class", "ground_truth", "y_true")
_PREDICTIONS = re.compile(r"(^|_)(pred|predicted|predictions?|decoded|decision|guess|y_?hat|classifier)(_|$)")
_NOT_NAMES = re.compile(r"(onset|time|start|duration|sample|latency|urevent|epoch|file|subject)(_.*)?|p_.*")
_RESPONSE = re.compile(r"resp|button|key|feedback", re.IGNORECASE)
_MOST_VALUES = 16  # a column with more is a measurement or a counter

Row = Mapping[str, str]


def holds_predictions(rows: Sequence[Row]) -> bool:
    """Rolandic's tables have a probability `p_<class>` for each class, beside a label that is the model's."""
    classes = {key.removeprefix("p_") for key in rows[0] if key.startswith("p_")}
    labels = {column_key(row[key]) for key in _NAME_COLUMNS if key in rows[0] for row in rows}
    return bool(classes & labels) or (len(classes) > 1 and truth_column(rows) is not None)


def truth_column(rows: Sequence[Row]) -> str | None:
    return next((key for key in _TRUTH_COLUMNS if key in rows[0]), None)


def event_names(rows: Sequence[Row], chosen: str | None, what: str, first: str = "") -> list[tuple[str, ...]]:
    """For each row its text and then its aliases, or nothing.

    `chosen` is the column that the user named, and `first` the one that the format itself names events by.
    """
    columns = sorted(_columns(rows, chosen, what), key=lambda key: key != first)
    others = [] if chosen or truth_column(rows) else _other_columns(rows, columns)
    cells = [tuple(_cell(row, key) for key in (*columns, *others)) for row in rows]
    kinds = Counter(cells)
    finer = _finer_columns(kinds, len(columns))
    # A value that two columns hold answers for the more trusted alone.
    owners = {kind[at]: at for at in reversed(range(len(columns))) for kind in kinds}
    names = {kind: _names(kind, [*columns, *others], len(columns), finer, owners) for kind in kinds}
    # A join is one whichever column holds the classes.
    marks = [key for key in (first, "trial_type", "type", "value") if key in rows[0]]
    joins = set(filter(is_join, {row[key] for key in marks for row in rows}))
    return [
        next(((marker_text(row[key]),) for key in marks if row[key] in joins), names[kind])
        for row, kind in zip(rows, cells, strict=True)
    ]


def _columns(rows: Sequence[Row], chosen: str | None, what: str) -> list[str]:
    keys = [key for key in rows[0] if not _PREDICTIONS.search(key)]
    if chosen and column_key(chosen) in keys:
        return [column_key(chosen)]
    if chosen:
        fault = "holds predictions" if column_key(chosen) in rows[0] else "is not there"
        message = f"{what}: the column {listed([chosen])} {fault}; it has {listed(keys)}."
        raise RolandicError("missing_columns", message + did_you_mean(chosen, keys))
    if truth := truth_column(rows):
        return [truth]
    if columns := [key for key in _NAME_COLUMNS if key in keys]:
        return columns
    remedy = "call one trial_type or label"
    if others := _other_columns(rows, []):
        remedy += f", or name it with {option('event_column', others[0])}"
    raise RolandicError("missing_columns", f"{what} has no column that names its events; {remedy}")


def _other_columns(rows: Sequence[Row], columns: Sequence[str]) -> list[str]:
    keys = (k for k in rows[0] if not (k in columns or _NOT_NAMES.fullmatch(k) or _PREDICTIONS.search(k)))
    return [key for key in keys if 1 < len({row[key] for row in rows}) <= _MOST_VALUES][:_MOST_VALUES]


def _cell(row: Row, key: str) -> str:
    return "" if row[key].lower() in BLANK else marker_text(row[key])


def _finer_columns(kinds: Counter[tuple[str, ...]], count: int) -> dict[str, int]:
    """For a text such as "stimulus", that says too little: the column whose few values tell its events apart."""
    values: dict[tuple[str, int], Counter[str]] = {}
    for kind, rows in kinds.items():
        filled = [at for at in range(count) if kind[at]]
        for at in filled[1:]:
            values.setdefault((kind[filled[0]], at), Counter())[kind[at]] += rows
    return {
        text: at
        for (text, at), seen in sorted(values.items(), reverse=True)
        if 1 < len(seen) <= _MOST_VALUES and seen.total() > len(seen) and not names_a_class(text)
    }


def _names(
    kind: Sequence[str], keys: Sequence[str], count: int, finer: Mapping[str, int], owners: Mapping[str, int]
) -> tuple[str, ...]:
    filled = [at for at, cell in enumerate(kind) if cell]
    if not filled or filled[0] >= count:
        return ()
    text, rest = kind[filled[0]], filled[1:]
    exact = [f"{keys[at]}/{kind[at]}" for at in rest] + [f"{text}/{kind[at]}" for at in rest if at < count]
    # What the person did is not what was asked, though it may have the same code.
    bare = [kind[at] for at in rest if at < count and owners[kind[at]] == at and not _RESPONSE.match(text)]
    if text in finer and kind[finer[text]]:
        return tuple(dict.fromkeys((f"{text}/{kind[finer[text]]}", *exact, text, *bare)))
    return tuple(dict.fromkeys((text, *exact, *bare)))
