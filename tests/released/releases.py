"""What `python -m tests.released.freeze` kept of each release. Never rewrite a release's folder: add another.

`0.1.0-early` holds only bundles, which were written before that release was finished.
"""

import tarfile
from pathlib import Path


def kept(name):
    """The file of this name from each release that has one."""
    found = sorted(Path(__file__).parent.glob(f"*/{name}"))
    assert found, f"no release has {name}"
    return found


def release_of(path):
    return path.relative_to(Path(__file__).parent).parts[0]


def unpack(archive, folder):
    with tarfile.open(archive) as opened:
        opened.extractall(folder, filter="tar")
    return folder


def dropped(listed, now):
    """The lines of a released list that are not among those of today."""
    return sorted(set(listed.read_text().splitlines()) - set(now))
