"""A calibration: `rolandic calibrate` on a subject's stored recordings."""

import shutil
import sys
from contextlib import ExitStack
from pathlib import Path

from rolandic.recordings.archive import open_member
from rolandic.recordings.files.names import path_parts
from rolandic_services.lab.trainings import calibration_files
from rolandic_services.lab.versions import find_version
from rolandic_services.store.tables import BlobRow
from rolandic_services.worker.job import Job


def calibrate(job: Job, subject: str, base_version: int) -> Path:
    """Gives the new bundle. Cues and channels are read by the maps that the recordings were submitted with."""
    with job.backend.database.read() as session:
        base = find_version(session, job.row.model, base_version)
        files, options = calibration_files(session, subject, base)
        keys = [session.get_one(BlobRow, file.blob_id).key for file in files]
    out = job.folder / "calibrated.rolandic"
    flags = [
        f"--out={out}",
        f"--subject={subject}",
        *(f"--event={text}={label}" for text, label in options.event_map.items()),
        *(f"--channel={label}={name}" for label, name in options.channel_map.items()),
    ]
    with ExitStack() as fetched:
        paths = [fetched.enter_context(job.backend.objects.fetch(base.blob.key))]
        for file, key in zip(files, keys, strict=True):
            stored = fetched.enter_context(job.backend.objects.fetch(key))
            if file.member:
                paths.append(fetched.enter_context(open_member(stored, file.member)))
            else:
                paths.append(_named(stored, job.folder / str(file.id), file.name))
        job.run([sys.executable, "-P", "-m", "rolandic_services.cli", "calibrate", *flags, *paths])
    return out


def _named(stored: Path, folder: Path, name: str) -> Path:
    """A copy under the last part of its name, from which PhysioNet's cues get their classes."""
    folder.mkdir(exist_ok=True)
    last = path_parts(name)[-1][-60:]
    return Path(shutil.copyfile(stored, folder / (last if last.strip(".") else "recording")))
