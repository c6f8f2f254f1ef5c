"""A calibration job: it lays out the subject's stored recordings, and runs the fit as a subprocess."""

import json
import shutil
import sys
from contextlib import ExitStack
from pathlib import Path

from rolandic.options import ReadOptions
from rolandic.recordings.archive import open_member
from rolandic.recordings.files.names import path_parts
from rolandic_services.lab.calibrations import StoredRun, calibration_files
from rolandic_services.lab.versions import find_version
from rolandic_services.worker.job import Job


def calibrate(job: Job, subject: str, base_version: int) -> Path:
    """Gives the new bundle. Each recording is read with the options that it was submitted with."""
    with job.backend.database.read() as session:
        base = find_version(session, job.row.model, base_version)
        runs = calibration_files(session, subject, base)
    out, plan = job.folder / "calibrated.rolandic", job.folder / "calibration.json"
    with ExitStack() as fetched:
        bundle = fetched.enter_context(job.backend.objects.fetch(base.blob.key))
        files = [
            {
                "name": run.name,
                "path": str(_fetch(job, run, job.folder / str(number), fetched)),
                "options": run.options.model_dump(
                    include=set(ReadOptions.model_fields), exclude_defaults=True
                ),
            }
            for number, run in enumerate(runs, 1)
        ]
        plan.write_text(
            json.dumps({"bundle": str(bundle), "out": str(out), "subject": subject, "files": files})
        )
        job.run([sys.executable, "-P", "-m", "rolandic_services.lab.calibration_run", plan])
    return out


def _fetch(job: Job, run: StoredRun, folder: Path, fetched: ExitStack) -> Path:
    """A lone file is copied under the last part of its name, which the card lists."""
    stored = fetched.enter_context(job.backend.objects.fetch(run.key))
    if run.member:
        return fetched.enter_context(open_member(stored, run.member))
    folder.mkdir(exist_ok=True)
    last = path_parts(run.name)[-1][-60:]
    return Path(shutil.copyfile(stored, folder / (last if last.strip(".") else "recording")))
