"""`rolandic init` and `rolandic params`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from rolandic.errors import RolandicError
from rolandic_services.cli import flags
from rolandic_services.cli.output import JsonFlag, note, print_json

NearbyParams = Annotated[
    Path | None, typer.Option("--params", help="The file to read.  [default: params.yaml, if it is here]")
]


def init(
    folder: Annotated[Path, typer.Argument(file_okay=False, help="A new folder, or a workspace to upgrade.")],
    data: Annotated[
        Path | None, typer.Option(exists=True, file_okay=False, help="Your recordings.  [default: simulated]")
    ] = None,
    settings: flags.Settings = None,
) -> None:
    """Make a DVC workspace, or bring one up to date.

    Example: rolandic init lab --data recordings --set "run=[ensemble]"
    """
    import shlex

    from rolandic_training.pipeline.workspace import create_workspace

    done = "The workspace is ready." if (folder / "dvc.yaml").exists() else "Made a workspace."
    overrides = flags.overrides(settings) | ({"data.path": str(data.resolve())} if data else {})
    for line in create_workspace(folder, overrides):
        note(line)
    note(f"{done} Look through its params.yaml, then: cd {shlex.quote(str(folder))} && dvc repro")


def params(
    key: Annotated[str, typer.Argument(help="Print only this part, such as models.eegnet.")] = "",
    file: NearbyParams = None,
    settings: flags.Settings = None,
    as_json: JsonFlag = False,
) -> None:
    """Print the settings in force: yours, over the defaults.

    Models are shown as the chosen budget makes them. Without a key, only those in `run` are.

    Example: rolandic params models.eegnet --set budget=paper
    """
    import yaml

    from rolandic_training.params.settings import nearby_file, with_overrides

    chosen = with_overrides(flags.overrides(settings), file or nearby_file())
    names = chosen.models if key else [name for model in chosen.run for name in (model, *chosen.cnns(model))]
    models = {name: chosen.model(name).model_dump(mode="json") for name in names}
    shown = _part(chosen.model_dump(mode="json") | {"models": models}, key)
    if as_json:
        print_json(shown)
    else:
        text = yaml.safe_dump(shown, default_flow_style=None, sort_keys=False, allow_unicode=True, width=110)
        sys.stdout.write(text.removesuffix("...\n"))


def _part(section: Any, key: str) -> Any:
    from rolandic.remedies import did_you_mean

    for name in key.split(".") if key else ():
        known = section if isinstance(section, dict) else {}
        if name not in known:
            raise RolandicError("invalid_setting", f"There is no key {key}.{did_you_mean(name, known)}")
        section = known[name]
    return section
