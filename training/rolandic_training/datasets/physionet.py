"""Downloading PhysioNet's EEG Motor Movement/Imagery Dataset (Schalk et al. 2004, doi:10.13026/C28G6P)."""

import re
import time
from collections.abc import Iterable
from pathlib import Path

import httpx

from rolandic.errors import RolandicError
from rolandic.progress import progress_bar
from rolandic_training.datasets.dataset import file_sha256

URL = "https://physionet.org/files/eegmmidb/1.0.0/"
CREDIT = (
    "EEG Motor Movement/Imagery Dataset 1.0.0 (Schalk 2009, doi:10.13026/C28G6P), from PhysioNet, "
    "under the Open Data Commons Attribution License 1.0."
)
SUBJECTS = range(1, 110)
RUNS = range(1, 15)
IMAGERY_RUNS = (4, 6, 8, 10, 12, 14)
CHECKSUMS = "SHA256SUMS.txt"
MAX_BYTES = 64 * 2**20  # a run takes under 3 MB
PAUSES = (0.0, 0.5, 2.0, 8.0)  # seconds before each attempt at one file


def download(
    folder: Path,
    url: str,
    subjects: Iterable[int] = SUBJECTS,
    runs: Iterable[int] = IMAGERY_RUNS,
    *,
    progress: bool = False,
) -> list[Path]:
    """Fetch these runs from `url` (`URL` or a mirror), and check each against the set's checksums.

    Good files are kept and partial ones resumed, so running it again finishes an interrupted download.
    """
    subjects, runs = _within(subjects, SUBJECTS, "subject"), _within(runs, RUNS, "run")
    files = [f"S{subject:03}/S{subject:03}R{run:02}.edf" for subject in subjects for run in runs]
    if not re.match(r"https?://[^/]", url):
        raise RolandicError("invalid_setting", f"{url!r} is not a web address: start it with https://.")
    # Ranges count encoded bytes, so a compressed transfer could not be resumed.
    with httpx.Client(follow_redirects=True, timeout=60, headers={"Accept-Encoding": "identity"}) as client:
        base = url.rstrip("/") + "/"
        checksums = _checksums(client, base + CHECKSUMS, folder)
        if unlisted := [file for file in files if file not in checksums]:
            raise RolandicError(
                "download_failed",
                f"{base}{CHECKSUMS} does not list {unlisted[0]}: check that the address is the data set's.",
            )
        with progress_bar("Downloading", len(files), show=progress) as advance:
            for file in files:
                _fetch_checked(client, base + file, folder / file, checksums[file])
                advance(1)
    return [folder / file for file in files]


def _within(numbers: Iterable[int], valid: range, noun: str) -> list[int]:
    chosen = sorted(set(numbers))
    if outside := [number for number in chosen if number not in valid]:
        raise RolandicError(
            "invalid_setting", f"PhysioNet has no {noun} {outside[0]}: choose from 1 to {valid[-1]}."
        )
    return chosen


def _checksums(client: httpx.Client, url: str, folder: Path) -> dict[str, str]:
    partial = folder / f"{CHECKSUMS}.part"
    partial.unlink(missing_ok=True)  # nothing could tell whether a leftover is good
    _fetch(client, url, partial)
    text = partial.replace(folder / CHECKSUMS).read_text(encoding="utf-8", errors="replace")
    lines = re.findall(r"^([0-9a-fA-F]{64})\s+\*?(?:\./)?(\S+)", text, flags=re.MULTILINE)
    return {file: sha256.lower() for sha256, file in lines}


def _fetch_checked(client: httpx.Client, url: str, target: Path, sha256: str) -> None:
    if target.is_file() and file_sha256(target) == sha256:
        return
    partial = target.with_name(f".{target.name}.part")
    for _ in range(2):  # what an earlier run left may be the bad part, so start afresh once
        _fetch(client, url, partial)
        if file_sha256(partial) == sha256:
            partial.replace(target)
            return
        partial.unlink()
    raise RolandicError(
        "checksum_mismatch", f"{url} does not match its checksum, and was not kept: try later, or a mirror."
    )


def _fetch(client: httpx.Client, url: str, partial: Path) -> None:
    partial.parent.mkdir(parents=True, exist_ok=True)
    cause = ""
    for pause in PAUSES:
        time.sleep(pause)
        try:
            return _append_rest(client, url, partial)
        except httpx.HTTPStatusError as error:
            cause = f"HTTP {error.response.status_code}"
            if not error.response.is_server_error and error.response.status_code != 429:
                break
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            cause = str(error) or type(error).__name__
    raise RolandicError(
        "download_failed",
        f"Could not fetch {url} ({cause}): check the address and the network, then run this again to resume.",
    )


def _append_rest(client: httpx.Client, url: str, partial: Path) -> None:
    have = partial.stat().st_size if partial.exists() else 0
    with client.stream("GET", url, headers={"Range": f"bytes={have}-"} if have else {}) as response:
        if have and response.status_code == httpx.codes.REQUESTED_RANGE_NOT_SATISFIABLE:
            return  # all of it is here already
        response.raise_for_status()
        with partial.open("ab" if response.status_code == httpx.codes.PARTIAL_CONTENT else "wb") as file:
            for chunk in response.iter_bytes():
                file.write(chunk)
                if file.tell() > MAX_BYTES:
                    raise RolandicError(
                        "download_failed", f"{url} is far larger than any file of the set: check the address."
                    )
