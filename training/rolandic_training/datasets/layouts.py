"""Finding a folder's recordings and their subjects: by its manifest, as a snapshot or BIDS, or from names."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.files.names import subject_of
from rolandic.recordings.formats.detection import named_like_arrays
from rolandic.recordings.reader import is_recording
from rolandic_training.datasets.dataset import Split
from rolandic_training.datasets.manifest import find_manifest, read_manifest
from rolandic_training.datasets.sessions import DEFAULT_SESSION, SPLITS, Filing, movement_in, numbers_in
from rolandic_training.datasets.snapshot import load_snapshot

SUFFIXES = (".edf", ".bdf", ".gdf", ".vhdr", ".ahdr", ".xdf")
SESSION = re.compile(
    r"(?<![a-z])(?:session|sess|ses|day|visit)[-_ ]?0*(\d+)|(?<![a-z])ses-([a-z0-9]+)", re.IGNORECASE
)
# BCI Competition IV: A01T and A01E in 2a; B0101T to B0105E in 2b, where the second number is the session.
COMPETITION = re.compile(r"[AB]\d\d(?:0(?P<session>\d))?(?P<split>[TE])\.gdf(\.gz)?", re.IGNORECASE)
# Folders that sort recordings by something other than the person.
NOT_A_SUBJECT = re.compile(
    r"(raw|data|rawdata|eeg|edf|bdf|gdf|recordings?|train(ing)?|test(ing)?|eval(uation)?|calibration|left|right"
    r"|imagined|imagery|executed|execution|(session|sess|ses|day|visit|run|block)[-_ ]?\d+|\d{4}-\d\d-\d\d)",
    re.IGNORECASE,
)


def find_filings(root: Path, options: ReadOptions | None = None) -> tuple[list[Filing], list[str]]:
    """The folder's recordings, and those in it that its manifest does not list."""
    if manifest := find_manifest(root):
        filings = read_manifest(manifest, options)
        listed = {filing.file for filing in filings}
        return filings, [file for file in _recordings(root) if file not in listed]
    with suppress(RolandicError):  # it is seldom a snapshot, and dataset.json may be someone else's
        entries = load_snapshot(root).entries
        return [Filing(e.file, e.subject, e.session, e.split, e.movement) for e in entries], []
    if (root / "dataset_description.json").is_file() and (filings := _from_bids(root)):
        return filings, []
    return filings_from_names(_recordings(root)), []


def _from_bids(root: Path) -> list[Filing]:
    import mne_bids

    filings = []
    # Leaving out all but sub-*/ leaves out derivatives/ and sourcedata/, which hold the same recordings.
    for path in mne_bids.find_matching_paths(root, datatypes="eeg", suffixes="eeg", ignore_nosub=True):
        if _is_candidate(path.fpath):
            file, session = path.fpath.relative_to(root).as_posix(), path.session or DEFAULT_SESSION
            subject = subject_of(path.basename) or path.subject  # as `predict` and the API will name it
            filings.append(Filing(file, subject, session, _split_of(session), movement_in(file)))
    return filings


def filings_from_names(files: Sequence[str]) -> list[Filing]:
    paths = [PurePosixPath(file) for file in files]
    chains = [
        tuple(part for part in path.parent.parts if not NOT_A_SUBJECT.fullmatch(part)) for path in paths
    ]
    # A folder that holds everything, such as an archive's own, is no subject unless none lies below it.
    while len({chain[:1] for chain in chains}) == 1 and any(len(chain) > 1 for chain in chains):
        chains = [chain[1:] for chain in chains]
    return [
        Filing(file, _subject(path, chain), *_session(path), movement_in(file))
        for file, path, chain in zip(files, paths, chains, strict=True)
    ]


def _subject(path: PurePosixPath, folders: Sequence[str]) -> str | None:
    by_name = subject_of(path.name)
    by_folder = subject_of(f"{path.parent}/")
    if by_name and by_folder and not _alike(by_name, by_folder):
        raise RolandicError(
            "two_subjects",
            f"{path} is filed under two subjects, {by_name} by its name and {by_folder} by its folder: "
            "move or rename it, or list the recordings in a manifest.csv.",
        )
    return by_name or by_folder or next(iter(folders), None)


def _alike(first: str, second: str) -> bool:
    return first.lower() == second.lower() or numbers_in(first) == numbers_in(second) != []


def _session(path: PurePosixPath) -> tuple[str, Split | None]:
    if match := COMPETITION.fullmatch(path.name):
        return match["session"] or match["split"].upper(), SPLITS[match["split"].lower()]
    split = next(filter(None, map(_split_of, path.parent.parts)), None)
    if match := SESSION.search(str(path)):
        session = match[1] or match[2]
        return session, split or _split_of(session)
    return split or DEFAULT_SESSION, split


def _split_of(word: str) -> Split | None:
    word = word.lower().lstrip("0123456789")
    return SPLITS.get(word) if len(word) > 1 else None  # a lone T or E is more likely someone's initial


def _recordings(root: Path) -> list[str]:
    files = list(_files(root, ()))
    found = list(filter(_is_candidate, files)) or [path for path in files if named_like_arrays(path.name)]
    return [path.relative_to(root).as_posix() for path in found]


def _is_candidate(path: Path) -> bool:
    """A damaged or empty recording counts too, so that it is reported and not passed over."""
    return path.name.lower().removesuffix(".gz").endswith(SUFFIXES) or is_recording(path)


def _files(folder: Path, above: tuple[Path, ...]) -> Iterator[Path]:
    """Files in name order, through links but never round a loop, without hidden ones."""
    if (real := folder.resolve()) in above:
        return
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or path.name == "__MACOSX":
            continue
        if path.is_dir():
            yield from _files(path, (*above, real))
        elif path.is_file() or path.is_symlink():
            yield path
