"""What a file is, when it is no recording that can be read, and the way from there to one."""

import re

from rolandic.errors import RolandicError
from rolandic.recordings.files.encodings import as_narrow

READABLE = "EDF, BDF, GDF, FIF, BrainVision, EEGLAB, XDF, OpenBCI, BrainFlow, BCI2000, .npz or .mat"


def _by_mne(name: str, reader: str) -> str:
    return f"it is {name}, which is not read; open it with mne.io.read_raw_{reader}, and save it as FIF"


def _exported(name: str) -> str:
    return f"it is {name}, which is not read; export it as EDF+ from the program that made it"


# By how the file starts.
_VENDORS = {
    rb"Version 3\.0\0": _by_mne("a Neuroscan file", "cnt"),
    rb"(RIFF.{4}|RF64.{8})CNT ": _by_mne("an ANT Neuro .cnt", "ant"),
    rb"(EEG-[12][12]00|QI-403A|DAE-2100)": _by_mne("a Nihon Kohden recording", "nihon"),
    rb"\[FileInfo\]": _by_mne("a Persyst layout", "persyst"),
    rb"(NEURALCD|NEURALSG|BRSMPGRP)": _by_mne("a Blackrock recording", "nsx"),
    rb"######## Neuralynx": _by_mne("a Neuralynx recording", "neuralynx"),
    rb"<\?xml.{0,200}(<NEDFversion|<nedf)": _by_mne("a Neuroelectrics .nedf", "nedf"),
    rb"<\?xml.{0,300}egi\.com": _by_mne("a part of an EGI .mff folder", "egi"),
    rb"\0\0\0[\2-\7]\x07[\xc0-\xff]\0[\1-\x0c]": _by_mne("an EGI simple binary file", "egi"),
    rb"\* MICROMED": _exported("a Micromed .trc"),
    rb"POLY SAMPLE FILE": _exported("a TMSi Poly5 file"),
    rb"\x89HDF\r\n": _exported("an HDF5 file, such as g.Recorder's or NWB"),
    rb"title:.{0,300}(sampling|headset)": _exported("Emotiv's CSV export"),
    rb"Time:\d+Hz,Epoch,": "it is OpenViBE's CSV, which is not read; record with its GDF file writer",
    rb"TimeStamp,Delta_TP9": _exported("a Mind Monitor export"),
}
_OTHERS = {
    rb"Brain ?Vision[ \w-]{0,30} Marker File|.{0,400}\[Marker Infos\]": (
        "it is a BrainVision marker file; give the .vhdr header, with this and the .eeg beside it"
    ),
    rb"\x93NUMPY": "it is a bare NumPy array; save it in a .npz, with its rate, unit, channels and cue_seconds",
    rb"\x80[\2-\5]": "it is a Python pickle, which could run code; save the epochs with numpy.savez, or as FIF",
    rb"7z\xbc\xaf|Rar!|BZh\d|\xfd7zXZ|.{257}ustar": "it is an archive other than a zip; unpack it, or make a zip",
    rb"\xd0\xcf\x11\xe0": "it is an Office document; give the recording, and save any events table as CSV",
    rb"version https://git-lfs|/annex/objects/|(\.\./)*\.git/annex/": (
        "it only points to a file in Git LFS or git-annex; fetch that with `git lfs pull` or `datalad get`"
    ),
    rb"\s*<(!DOCTYPE html|html)": "it is a web page, which may be a failed download; download the file again",
    rb"[^\0\n]{0,200}\b[Oo]nset\b[^\0\n]{0,200}[,;\t]|\"?[Oo]nset\W": (
        "it is a table of events; give it together with its recording, named as run_events.tsv is for run.edf"
    ),
}
# By the file's name, for those whose content is bare numbers.
_SUFFIXES = {
    ".eeg": "it may be the data file of a BrainVision recording; give the .vhdr header, with this beside it",
    ".fdt": "it may be the data file of an EEGLAB recording; give the .set, with this beside it",
    ".cdt": _by_mne("a Curry recording", "curry"),
    ".mff": _by_mne("an EGI recording", "egi"),
    ".easy": _exported("a Neuroelectrics .easy"),
}


def refusal(head: bytes, name: str) -> RolandicError:
    """For a file that starts with `head`, and is in none of the formats."""
    starts = (head, as_narrow(head))
    for code, table in (("unsupported_format", _VENDORS), ("unknown_format", _OTHERS)):
        for pattern, message in table.items():
            if any(re.match(pattern, start, re.DOTALL) for start in starts):
                return RolandicError(code, message)
    other = f"it is not a recording in {READABLE}; export it as EDF+"
    by_name = (message for suffix, message in _SUFFIXES.items() if name.lower().endswith(suffix))
    return RolandicError("unknown_format", next(by_name, other))
