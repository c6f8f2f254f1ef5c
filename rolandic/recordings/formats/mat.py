"""A MATLAB file is EEGLAB's, or holds epochs as arrays, or is no recording."""

from collections.abc import Mapping
from typing import IO

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.files.matlab import load_variables, variable_names
from rolandic.recordings.files.source import Source
from rolandic.recordings.formats.arrays import from_arrays, states_epochs, wanted_arrays
from rolandic.recordings.formats.eeglab import eeglab_parts, is_eeglab, read_eeglab
from rolandic.recordings.recording import Recording

_OTHERS = {
    "ALLEEG": (
        "unsupported_format",
        "it holds several EEGLAB data sets; save each by itself with pop_saveset",
    ),
    "STUDY": ("unsupported_format", "it is an EEGLAB study; give the .set files that it lists"),
    "classlabel": (
        "unknown_format",
        "it is a MATLAB file of labels; give the recording, and keep this beside it",
    ),
}


def starts_mat_recording(file: IO[bytes]) -> bool:
    names = variable_names(file)
    return is_eeglab(names) or states_epochs(_fields(names, _struct_of_epochs(names)))


def mat_parts(source: Source) -> list[list[str]]:
    with source.open() as file:
        names = variable_names(file)
    return eeglab_parts(source, names) if is_eeglab(names) else []


def read_mat(source: Source, options: ReadOptions) -> Recording:
    with source.open() as file:
        names = variable_names(file)
    if is_eeglab(names):
        return read_eeglab(source, names, options)
    variables = [name for name in names if "." not in name]
    alone = variables[0] if len(variables) == 1 < len(names) and variables[0] not in _OTHERS else ""
    if struct := _struct_of_epochs(names) or alone:
        return from_arrays(load_variables(source, [struct])[struct], "MATLAB", options)
    if not states_epochs(names) and (other := next((name for name in _OTHERS if name in names), None)):
        raise RolandicError(*_OTHERS[other])
    return from_arrays(load_variables(source, wanted_arrays(names)), "MATLAB", options)


def _fields(names: Mapping[str, int | None], struct: str) -> dict[str, int | None]:
    """Of one struct, or with "" the file's own variables."""
    return {
        name.rpartition(".")[2]: axes for name, axes in names.items() if name.rpartition(".")[0] == struct
    }


def _struct_of_epochs(names: Mapping[str, int | None]) -> str:
    structs = dict.fromkeys(name.rpartition(".")[0] for name in names)
    return next((struct for struct in structs if states_epochs(_fields(names, struct))), "")
