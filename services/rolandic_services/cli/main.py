"""The commands, and the one place where a failure becomes a line on stderr."""

import sys
from typing import Annotated

import typer

from rolandic.errors import RolandicError
from rolandic_services.cli import (
    batches,
    calibrate,
    card,
    data,
    demo,
    inspect,
    keys,
    live,
    models,
    operate,
    plugins,
    predict,
    train,
    trainings,
    workspace,
)
from rolandic_services.cli.help import Sections
from rolandic_services.cli.output import note
from rolandic_services.containers import settle_in

app = typer.Typer(
    cls=Sections,
    epilog="Start with: rolandic predict builtin:left-right my-run.edf. Each command's --help has an example.",
    help="From a folder of EEG recordings to a motor-imagery decoder in service.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,  # importing rich would double the time that --help takes
    pretty_exceptions_enable=False,
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"rolandic {version('rolandic')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit."),
    ] = False,
) -> None:
    pass


app.command()(card.card)
app.command()(demo.demo)
app.command()(workspace.init)
app.command()(workspace.params)
app.command()(inspect.inspect)
app.command()(train.train)
app.command()(train.evaluate)
app.command()(calibrate.calibrate)
app.command()(predict.predict)
app.command()(live.live)
app.command()(live.replay)
app.add_typer(data.app, name="data")
app.add_typer(plugins.app, name="plugins")
app.command()(operate.up)
app.add_typer(keys.app, name="keys")
app.add_typer(models.app, name="models")
app.command()(batches.submit)
app.command()(batches.results)
app.add_typer(trainings.datasets, name="datasets")
app.add_typer(trainings.app, name="trainings")
app.add_typer(operate.serve, name="serve")
app.command()(operate.migrate)
app.command()(operate.doctor)


def main() -> None:
    settle_in()
    try:
        app(prog_name="rolandic")
    except RolandicError as error:
        _fail(error.message)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except SystemExit as stop:
        if stop.code == 130:  # typer's translation of Ctrl-C
            _fail("Interrupted.", 130)
        raise


def _fail(message: str, status: int = 1) -> None:
    note(f"Error: {' '.join(message.splitlines())}")
    sys.exit(status)
