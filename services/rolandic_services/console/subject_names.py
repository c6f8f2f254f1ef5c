"""A guess at whose recording each file is, for the user to confirm in a form."""

import re
from collections.abc import Sequence
from pathlib import PurePosixPath

from rolandic.recordings.files.names import path_parts

_NO_NAME = re.compile(
    r"(run|block|session|sess|ses|day|visit|trial|part|rec|recording|data|eeg|raw|epo|mi|imagery|task|test|train"
    r"|left|right)?\d*|r\d+",
    re.IGNORECASE,
)


def guess_subjects(files: Sequence[str]) -> list[str]:
    """The first word that tells the files apart and could be a name: anna_run1.edf is anna's. Else ""."""
    words = [_words(file) for file in files]
    shared = set.intersection(*map(set, words)) if words else set()
    return [next((word for word in own if word not in shared), own[0] if own else "")[:128] for own in words]


def _words(file: str) -> list[str]:
    *folders, name = path_parts(file)
    text = " ".join([*folders, PurePosixPath(name.removesuffix(".gz")).stem])
    joined = re.sub(r"(?i)(?<![a-z])(subject|subj|sub|participant|p|s)[-_ ](?=\d)", r"\1", text)
    return [word for word in re.split(r"[\W_]+", joined) if not _NO_NAME.fullmatch(word)]
