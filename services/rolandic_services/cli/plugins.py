"""`rolandic plugins`: the networks that users bring."""

from pathlib import Path
from typing import Annotated

import typer

from rolandic.errors import RolandicError
from rolandic_services.cli import flags
from rolandic_services.cli.output import JsonFlag, note, print_json, print_table, progress
from rolandic_services.cli.workspace import NearbyParams

app = typer.Typer(help="List and test networks of your own.", no_args_is_help=True)


@app.command("list")
def list_(as_json: JsonFlag = False) -> None:
    """The plug-ins that can be used here, and where each comes from.

    Example: rolandic plugins list
    """
    from rolandic.models.plugins import architectures, plugin_folder, plugins

    found = [plugin for name, plugin in plugins().items() if name not in architectures()]
    if as_json:
        print_json([{"name": plugin.name, "origin": plugin.origin} for plugin in found])
    elif found:
        print_table(("Name", "From"), ((plugin.name, plugin.origin) for plugin in found))
    else:
        note(
            f"There are none. A plug-in is a file in {plugin_folder()} that sets NETWORK, or an installed package."
        )


@app.command("test")
def check(
    model: Annotated[str, typer.Argument(help="A plug-in's name, or an entry of `models`.")],
    file: NearbyParams = None,
    settings: flags.Settings = None,
    as_json: JsonFlag = False,
) -> None:
    """Hold a model to the contract that our own models keep.

    It trains the model on simulated recordings, which takes a minute or so.

    Example: rolandic plugins test my-net
    """
    from tempfile import TemporaryDirectory

    from rolandic.models.plugins import find_plugin
    from rolandic_training.params.settings import nearby_file, with_overrides

    overrides, file = flags.overrides(settings), file or nearby_file()
    find_plugin(
        with_overrides(overrides, file).model(model).architecture
    )  # a slip fails before PyTorch loads
    from rolandic_training.contract import CHECKS, Candidate, fault_in

    faults = {}
    with TemporaryDirectory() as scratch, progress(f"Testing {model}", len(CHECKS)) as advance:
        candidate = Candidate(model, Path(scratch), overrides, file)
        for one in CHECKS:
            faults[one.__name__] = fault_in(candidate, one)
            advance(1)
    if as_json:
        print_json({"ok": not any(faults.values()), "faults": faults})
    else:
        rows = ((f"It {name.replace('_', ' ')}", fault or "ok") for name, fault in faults.items())
        print_table(("Check, on simulated data", "Result"), rows)
    if failed := sum(map(bool, faults.values())):
        raise RolandicError("contract_broken", f"{model} failed {failed} of the {len(faults)} checks.")
