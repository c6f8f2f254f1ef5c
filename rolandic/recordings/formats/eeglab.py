"""EEGLAB's .set, with its samples inside it or in a .fdt, through MNE."""

from itertools import islice
from typing import IO

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.files import limits
from rolandic.recordings.files.matlab import check_matlab, variable_names
from rolandic.recordings.files.names import path_parts
from rolandic.recordings.files.parts import part_names, require_part, stage
from rolandic.recordings.files.source import Source
from rolandic.recordings.formats.raw import RawFile, through_mne
from rolandic.recordings.recording import Recording

_OWN_VARIABLES = ("EEG", "setname", "nbchan", "chanlocs")


def starts_eeglab_recording(file: IO[bytes]) -> bool:
    """False for other MATLAB files, such as a competition's labels."""
    return any(name in _OWN_VARIABLES for name in islice(variable_names(file), 100))


def eeglab_parts(source: Source) -> list[list[str]]:
    """The names that the .fdt may have, if there is one."""
    with source.open() as file:
        if not starts_eeglab_recording(file):
            raise RolandicError("unknown_format", "it is a MATLAB file, but not EEGLAB's; export it as EDF+")
        texts = check_matlab(file, source.size)
    named = [text for path, text in texts.items() if path in ("data", "EEG.data")]
    if any(len(path_parts(name)) > 1 for name in named):
        raise RolandicError("missing_companion", "it names a .fdt in another folder; save the data set again")
    return [part_names(source, name, (".fdt",)) for name in named[-1:]]


def read_eeglab(source: Source, options: ReadOptions) -> Recording:
    data = [require_part(source, names, ".fdt data file") for names in eeglab_parts(source)]
    # Where MNE does not find the name in the header, it takes the .fdt that is named like the .set.
    staged = [
        stage(source, source.content, "recording.set"),
        *(stage(source, d, "recording.fdt") for d in data),
    ]
    with through_mne("EEGLAB"):
        from mne.io import read_raw_eeglab

        raw = read_raw_eeglab(staged[0], verbose="critical")
        if raw.filenames[0].resolve() not in [path.resolve() for path in staged]:
            raise RolandicError("missing_companion", "it names a .fdt in another folder; save it again")
        room = data[0].stat().st_size // (4 * len(raw.ch_names)) if data else int(raw.n_times)
        file = RawFile("EEGLAB", source, raw, min(int(raw.n_times), room))
        signals, events = file.signals(), file.events()
    if not data:
        limits.check_expansion(source.size, room * len(signals))  # the header can claim any length
    warnings = ["The .fdt data file is cut off."] if room < raw.n_times else []
    return file.recording(signals, events, warnings, options)
