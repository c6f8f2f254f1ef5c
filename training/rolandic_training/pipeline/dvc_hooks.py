"""Two things that a workspace needs of the `dvc` command, for which DVC has no setting and no plug-in point.

- DVC lists the stages before it runs any. So the plan is renewed just before DVC reads a workspace's dvc.yaml.
- `--set-param` refuses a key that params.yaml lacks. So in a workspace, it sets keys as `--set` does.

rolandic-dvc.pth calls `install` as Python starts. Other programs, and other DVC projects, are left as they are.
Without it a workspace still runs: docs/pipeline.md says what differs.
"""

import os
import sys
import sysconfig
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any


@cache  # in a virtual environment, Python runs each .pth file twice
def install() -> None:
    program = sys.orig_argv[-len(sys.argv)] if sys.argv[0] == "-m" else sys.argv[0]
    if Path(program).stem != "dvc":
        return
    with suppress(ImportError):
        import dvc.parsing
        import dvc.utils.hydra

        resolver = dvc.parsing.DataResolver
        resolver.__init__ = _renewing_first(resolver.__init__)
        dvc.utils.hydra.apply_overrides = _knowing_defaults(dvc.utils.hydra.apply_overrides)


def _is_workspace(folder: Path) -> bool:
    return (folder / "dvc.yaml").is_file() and b"rolandic-stage" in (folder / "dvc.yaml").read_bytes()


def _renewing_first(read: Any) -> Any:
    @wraps(read)
    def renew_and_read(resolver: Any, repo: Any, wdir: str, *others: Any, **named: Any) -> None:
        # An earlier commit is read through Git, and has its own plan.
        if repo.fs.protocol == "local" and _is_workspace(folder := Path(wdir).absolute()):
            _renew(folder)
        read(resolver, repo, wdir, *others, **named)

    return renew_and_read


def _renew(workspace: Path) -> None:
    from rolandic.errors import RolandicError
    from rolandic_training.params.settings import in_force, overridden_document
    from rolandic_training.pipeline.fingerprints import renew
    from rolandic_training.pipeline.upgrade import needs_upgrade

    if needs_upgrade(workspace):
        _warn("This workspace is from an earlier Rolandic. Upgrade it with `rolandic init .`")
        return
    # A queued experiment runs in a copy of the workspace, which has no link to our commands.
    if (scripts := sysconfig.get_path("scripts")) not in os.get_exec_path():
        os.environ["PATH"] = os.pathsep.join([*os.get_exec_path(), scripts])
    try:
        renew(in_force(overridden_document({}, workspace / "params.yaml"), workspace), workspace)
    except (RolandicError, OSError) as error:  # it must not stop `dvc pull`; a stage will not run with it
        _warn(f"The stages may be out of date. {error}")


@cache  # one command may read dvc.yaml several times
def _warn(message: str) -> None:
    from dvc.log import logger

    logger.warning("%s", message)


def _knowing_defaults(apply: Any) -> Any:
    @wraps(apply)
    def apply_overrides(path: str, overrides: list[str]) -> None:
        file = Path(path).absolute()
        if file.name == "params.yaml" and _is_workspace(file.parent):
            overrides = _set_our_keys(file, overrides)
        if overrides:
            apply(path, overrides)

    return apply_overrides


def _set_our_keys(file: Path, overrides: list[str]) -> list[str]:
    """Returns those that are left to DVC, such as `~key`, which removes one."""
    from dvc.exceptions import InvalidArgumentError
    from dvc.utils.hydra import to_hydra_overrides

    from rolandic.errors import RolandicError
    from rolandic_training.params.settings import in_force, overridden_document, write_document

    parsed = to_hydra_overrides(overrides)
    ours = [one for one in parsed if one.type.name in {"CHANGE", "ADD", "FORCE_ADD"}]
    try:
        document = overridden_document(
            dict(pair for one in ours for pair in _leaves(one.key_or_group, one.value())), file
        )
        in_force(document, file.parent)
    except RolandicError as error:
        raise InvalidArgumentError(error.message) from None
    write_document(document, file)
    return [one.input_line for one in parsed if one not in ours]


def _leaves(key: str, value: Any) -> list[tuple[str, Any]]:
    """DVC merges a section into the one that is there."""
    if not isinstance(value, dict) or not value:
        return [(key, value)]
    return [leaf for name, inner in value.items() for leaf in _leaves(f"{key}.{name}", inner)]
