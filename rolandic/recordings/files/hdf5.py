"""Check a MATLAB 7.3 file, which is HDF5, before it is loaded.

HDF5 can take a variable's data from any other file, refer round in circles, and claim any size for nothing.
"""

from collections.abc import Iterator, Sequence
from typing import IO, Any

from rolandic.errors import RolandicError
from rolandic.recordings.files import limits

_DEEPEST = 32
_MOST_OBJECTS = 3_000_000
_PLAIN_FILTERS = (1, 2, 3)  # deflate, shuffle and a checksum; any other would be looked for among plug-ins


def hdf5_names(file: IO[bytes]) -> Iterator[tuple[str, int | None]]:
    """As `matlab.variable_names`."""
    import h5py

    with h5py.File(file, "r") as root:
        for name in (name for name in root if not name.startswith("#")):
            is_struct = isinstance(variable := _member(root, name), h5py.Group)
            yield name, 2 if is_struct else variable.ndim
            yield from ((f"{name}.{field}", None) for field in (variable if is_struct else ()))


def hdf5_text(file: IO[bytes], path: str) -> str | None:
    """The variable or field at `path`, if it is a short text."""
    import h5py

    with h5py.File(file, "r") as found:
        for name in path.split("."):
            found = _member(found, name)  # noqa: PLW2901
        if found.attrs.get("MATLAB_class") not in (b"char", "char") or _checked_size(found) > 2**12:
            return None
        return "".join(map(chr, found[()].ravel().tolist()))


def check_hdf5(file: IO[bytes], size: int, variables: Sequence[str]) -> None:
    """Walk all that loading these variables would touch, as often as it would."""
    import h5py

    with h5py.File(file, "r") as root:
        waiting = [(_member(root, name), 0) for name in variables]
        seen = unpacked = 0
        while waiting:
            item, depth = waiting.pop()
            if isinstance(item, h5py.Group):
                children = [_member(item, name) for name in item]
            else:
                unpacked += _checked_size(item)
                limits.check_size(unpacked, what="the unpacked file")
                limits.check_expansion(size, unpacked)
                refers = h5py.check_ref_dtype(item.dtype) and item.size <= _MOST_OBJECTS
                if item.dtype.hasobject and not refers:
                    raise _unsupported()
                children = [root[reference] for reference in item[()].ravel()] if refers else []
            seen += len(children)
            if depth > _DEEPEST or seen > min(_MOST_OBJECTS, size // 16):
                raise _unsupported()
            waiting += [(child, depth + 1) for child in children]


def _unsupported() -> RolandicError:
    message = (
        "its HDF5 data refers to other files or to itself, as MATLAB's never does; save it again with -v7"
    )
    return RolandicError("unsupported_format", message)


def _member(group: Any, name: str) -> Any:
    import h5py

    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise _unsupported()
    return group[name]


def _checked_size(dataset: Any) -> int:
    """Bytes, once it is unpacked."""
    layout = dataset.id.get_create_plist()
    filters = (layout.get_filter(index)[0] for index in range(layout.get_nfilters()))
    if (
        dataset.is_virtual
        or layout.get_external_count()
        or any(code not in _PLAIN_FILTERS for code in filters)
    ):
        raise _unsupported()
    return int(dataset.nbytes)
