"""Help with an event map: one to start from, and the nearest right word for a mistyped one."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations

from rolandic.recordings.cues.joins import is_join
from rolandic.recordings.cues.vocabulary import IGNORE, STANDARD_CLASSES, answers_to, event_key, mapped_class
from rolandic.recordings.files.names import listed
from rolandic.recordings.recording import Recording
from rolandic.remedies import did_you_mean, option

_CANDIDATES = 12
_MOST_HINTS = 5


def suggested_map(events: Counter[str], classes: Sequence[str]) -> str:
    """The option, with the likeliest among these counts of events' texts. Which is which class, only the user knows."""
    labels = [label for label in classes if label != "rest"] or ["left_hand", "right_hand"]
    counts = Counter({text: count for text, count in events.items() if not is_join(text)})
    common = [text for text, _ in counts.most_common(_CANDIDATES) if len(text) <= 60 and "=" not in text]
    repeated = [text for text in common if counts[text] > 1]
    common = sorted(repeated if len(repeated) >= len(labels) else common, key=lambda t: (len(t), t))

    def unlikeliness(texts: Sequence[str]) -> tuple[bool, bool]:
        """Classes come about equally often, and markers that come once in every trial exactly so."""
        sizes = [counts[text] for text in texts]
        every_trial = min(sizes) > 1.7 * min(counts[text] for text in common)
        return max(sizes) > 1.5 * min(sizes), every_trial

    chosen = min(combinations(common, min(len(labels), len(common))), key=unlikeliness) if common else ["1"]
    texts = [re.sub(r"^Stimulus/S *", "S", text) for text in chosen]
    return option("event_map", dict(zip(texts, labels, strict=False)))


def map_warnings(
    recording: Recording, classes: Sequence[str], event_map: Mapping[str, str], found: Collection[str | None]
) -> list[str]:
    """About keys and classes that look mistyped. `found` holds the classes that have cues.

    A map may serve many files, so a key that this file lacks is no fault in itself.
    """
    if not event_map:
        return []
    keys, mapped = answers_to(recording.events), {event_key(text) for text in event_map}
    texts = Counter(event.text for event in recording.events if event_key(event.text) not in mapped)
    choices = [text for text, _ in texts.most_common(200) if text.isprintable() and len(text) <= 60]
    warnings = []
    for text, given in event_map.items():
        label = mapped_class(given, classes)
        if label.lower() in IGNORE:
            continue
        if event_key(text) not in keys:
            if label not in found and (hint := did_you_mean(text, choices)):
                warnings.append(f"The event map names {listed([text])}, and there is no such event.{hint}")
        elif label not in (*classes, *STANDARD_CLASSES) and (
            hint := did_you_mean(label, (*classes, "left", "right"))
        ):
            warnings.append(f"The event map gives the class {listed([label])}, which is not known.{hint}")
        if len(warnings) == _MOST_HINTS:
            break
    return list(dict.fromkeys(warnings))
