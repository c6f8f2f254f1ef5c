"""`dvc repro` a stage at a time, as a training's subprocess: `python -m ... REMOTE`, in the workspace.

Each finished stage is pushed with its run cache, so that any worker, on any machine, goes on from there.
"""

import json
import sys
from pathlib import Path

STAGES_FILE = "stages.json"
KILLED_STATUS = 137  # what a shell gives for SIGKILL


def reproduce(remote: str) -> None:
    from dvc.repo import Repo
    from dvc.repo.reproduce import plan_repro
    from fsspec.config import conf

    from rolandic_services.silence import impatient_socket

    # DVC has no setting for it, and a push to an S3 server that has vanished would stall for a quarter of an hour.
    conf.setdefault("s3", {}).setdefault("config_kwargs", {})["connector_args"] = {
        "socket_factory": impatient_socket
    }
    config = {"core": {"remote": "shared", "no_scm": True}, "remote": {"shared": {"url": remote}}}
    with Repo(".", config=config) as repo:
        stages = dict.fromkeys((stage.addressing for stage in plan_repro(repo.index.graph)), "waiting")
        for name in stages:
            _report(stages, name, "running")
            repo.reproduce([name], single_item=True, pull=True)
            repo.push([name], run_cache=True)
            _report(stages, name, "done")


def _report(stages: dict[str, str], name: str, status: str) -> None:
    stages[name] = status
    draft = Path(f"{STAGES_FILE}.draft")
    draft.write_text(json.dumps([{"name": name, "status": status} for name, status in stages.items()]))
    draft.replace(STAGES_FILE)


def _was_killed(error: BaseException | None) -> bool:
    """DVC keeps a stage's exit status only in the text of a cause."""
    if error is None:
        return False
    return str(error).endswith(("exited with -9", f"exited with {KILLED_STATUS}")) or _was_killed(
        error.__cause__
    )


if __name__ == "__main__":
    from dvc.exceptions import DvcException

    try:
        reproduce(sys.argv[1])
    except DvcException as error:
        sys.exit(KILLED_STATUS if _was_killed(error) else f"DVC: {error}")
