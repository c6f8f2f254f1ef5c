"""From a recording's signals to the working electrodes that see a model's sources. None is interpolated."""

from itertools import compress

import numpy as np

from rolandic.errors import RolandicError
from rolandic.recordings.channels.known_caps import cap_remedy
from rolandic.recordings.channels.lead_fields import blind_spot, choose_electrodes, coverage, is_placed
from rolandic.recordings.channels.montage import Picked, decode, eeg_channels, eeg_signals
from rolandic.recordings.channels.positions import has_position
from rolandic.recordings.channels.quality import find_noisy, rhythm_amplitudes, sample_warnings
from rolandic.recordings.channels.rates import split_segments
from rolandic.recordings.files.names import listed
from rolandic.recordings.recording import Recording
from rolandic.remedies import option
from rolandic.results import Coverage, Quality

MANY_ELECTRODES = 12  # the average of fewer holds too much of the signal itself to be a reference


def takes_average(electrodes: tuple[str, ...]) -> bool:
    """Whether these are referenced to their average, and not left on the amplifier's reference."""
    return len(electrodes) >= MANY_ELECTRODES and all(map(has_position, electrodes))


def find_electrodes(recording: Recording, sources: tuple[str, ...]) -> tuple[tuple[str, ...], dict[str, str]]:
    """From the header alone: the electrodes to read, and the fault of each that is passed over."""
    signals = eeg_signals(recording)
    chosen = choose_electrodes(sources, tuple(eeg_channels(recording)))
    faults = {name: "marked as bad" for name in chosen if recording.signals[signals[name][0]].bad}
    chosen = tuple(name for name in chosen if name not in faults)
    check_sight(recording, sources, chosen, faults)
    return chosen, faults


def check_sight(
    recording: Recording, sources: tuple[str, ...], electrodes: tuple[str, ...], faults: dict[str, str]
) -> None:
    """`faults` says what is wrong with each electrode that was dropped."""
    if not (unseen := blind_spot(sources, electrodes)):
        return
    channels = eeg_channels(recording)
    if faults:
        cause = f"that is without {_described(faults)}. Check those electrodes, and record again"
    elif not channels:
        cause = f"it has no EEG. If a signal is EEG, name it, as with {option('channel_map', {'#1': 'C3'})}"
    elif 2 * sum(map(is_placed, channels)) <= len(channels):
        cause = f"the places of {listed(channels, 8)} are not known. {cap_remedy(len(channels))}"
    else:
        cause = f"it has {listed(channels, 12)}. Record with electrodes there"
    raise RolandicError("missing_channels", f"{recording.name} has no electrode that sees {unseen}: {cause}.")


def pick_electrodes(recording: Recording, sources: tuple[str, ...]) -> Picked:
    """Decode the electrodes that see `sources`, and drop the dead and the noisy."""
    present, faults = find_electrodes(recording, sources)
    # The reference is zero, and often not saved: a cap that lacks just one source's electrode may have had it there.
    lacking = set(sources) - set(eeg_signals(recording))
    names = (*present, *lacking) if len(lacking) == 1 else present
    decoded = decode(recording, names)
    is_reference = np.array([name == decoded.reference for name in names])
    noisy = find_noisy(rhythm_amplitudes(decoded.samples, decoded.rate, decoded.alive))
    used = (decoded.alive | is_reference) & ~noisy
    electrodes = tuple(compress(names, used))
    faults |= {
        name: "noisy" if loud else "flat"
        for name, loud in compress(zip(names, noisy, strict=True), ~used)
        if name in present
    }
    check_sight(recording, sources, electrodes, faults)
    working = decoded.alive & used
    warnings = [*decoded.warnings, *sample_warnings(names, decoded.state, working, decoded.rate)]
    if faults:
        warnings.append(f"Some electrodes were left out: {_described(faults)}.")
    quality = Quality(
        amplitude_uv=float(np.median(decoded.state.deviation[working])),
        clipped=list(compress(names, decoded.state.clipped & working)),
        electrodes=list(electrodes),
        dropped=list(faults),
        coverage=coverage(electrodes),
    )
    samples = decoded.samples if used.all() else decoded.samples[used]
    segments = split_segments(samples, decoded.rate, recording.segments)
    return Picked(segments, decoded.rate, (*warnings, *coverage_warnings(sources, quality.coverage)), quality)


def coverage_warnings(sources: tuple[str, ...], seen: Coverage | None) -> list[str]:
    if "C3" not in sources or not seen or seen.rating != "poor":
        return []
    return ["The electrodes cover the hand areas poorly, so expect low scores. Add electrodes at C3 and C4."]


def _described(faults: dict[str, str]) -> str:
    kinds = dict.fromkeys(faults.values())
    return " and ".join(f"{listed(n for n in faults if faults[n] == kind)} ({kind})" for kind in kinds)
