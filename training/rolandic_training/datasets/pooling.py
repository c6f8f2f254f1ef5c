"""What must hold across recordings before they make one data set."""

from collections import Counter
from collections.abc import Sequence

from rolandic.errors import RolandicError
from rolandic.recordings.channels.lead_fields import is_placed
from rolandic.recordings.channels.positions import electrodes, has_position
from rolandic.recordings.files.names import listed
from rolandic.recordings.fingerprint import repeats
from rolandic.remedies import option
from rolandic_training.datasets.dataset import LeftOut
from rolandic_training.datasets.survey import Usable

# A channel stays in the data set if no recording would need more than this many interpolated. Both are
# well within what the reader allows, since a view takes only some of the channels.
MAX_MISSING = 2
MAX_MISSING_SHARE = 0.1


def without_repeats(recordings: Sequence[Usable]) -> tuple[list[Usable], list[LeftOut]]:
    """Of recordings that share signal, keep the one with most trials: a copy would leak across folds."""
    ranked = sorted(
        recordings, key=lambda r: (-sum(r.entry.trials.values()), len(r.entry.file), r.entry.file)
    )
    dropped: dict[int, LeftOut] = {}
    for later, earlier in repeats([recording.prints for recording in ranked]):
        copy, original = ranked[later].entry, ranked[earlier].entry
        same = f"{original.file} and {copy.file} hold the same recording"
        if copy.subject != original.subject:
            raise RolandicError(
                "two_subjects",
                f"{same}, filed under two subjects ({original.subject} and {copy.subject}): remove one.",
            )
        if {copy.split, original.split} == {"train", "test"}:
            raise RolandicError("two_splits", f"{same}, filed under both train and test: remove one.")
        if earlier not in dropped:
            dropped.setdefault(later, LeftOut(file=copy.file, reason=f"repeats {original.file}"))
    return [r for index, r in enumerate(ranked) if index not in dropped], list(dropped.values())


def shared_channels(recordings: Sequence[Usable]) -> tuple[str, ...]:
    """Drop the rarest channels until what each recording lacks is little enough to interpolate."""
    counts = Counter(name for recording in recordings for name in recording.channels)
    everywhere = [name for name, count in counts.items() if count == len(recordings)]
    shared = {
        *everywhere,
        *(n for n, count in counts.items() if 2 * count > len(recordings) and has_position(n)),
    }
    montages = {frozenset(recording.channels) for recording in recordings}
    while lacking := _too_many_missing(shared, montages):
        rarest = min(counts[name] for name in lacking)
        shared -= {name for name in lacking if counts[name] == rarest}
    # Caps with known places need share nothing, since a model of sources reads each on its own terms.
    if not shared and not all(any(map(is_placed, montage)) for montage in montages):
        odd = min(recordings, key=lambda recording: max(counts[name] for name in recording.channels))
        raise RolandicError(
            "no_shared_channels",
            f"The recordings share no EEG channels ({odd.entry.file} has {listed(odd.channels, 8)}): "
            f"name numbered channels with {option('cap', 'C3,Cz,C4')}, or remove the odd ones.",
        )
    return tuple(name for name in dict.fromkeys([*electrodes(), *everywhere]) if name in shared)


def _too_many_missing(shared: set[str], montages: set[frozenset[str]]) -> set[str]:
    limit = min(MAX_MISSING, int(MAX_MISSING_SHARE * len(shared)))
    return {name for montage in montages if len(shared - montage) > limit for name in shared - montage}
