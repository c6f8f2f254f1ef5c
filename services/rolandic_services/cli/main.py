"""The commands, and the one place where a failure becomes a line on stderr."""

import sys

import typer

from rolandic.errors import RolandicError
from rolandic_services.cli import (
    batches,
    calibrate,
    data,
    demo,
    inspect,
    keys,
    models,
    operate,
    predict,
    train,
    trainings,
    workspace,
)
from rolandic_services.cli.output import note

app = typer.Typer(
    help="From a folder of EEG recordings to a motor-imagery decoder in service.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,  # importing rich would double the time that --help takes
    pretty_exceptions_enable=False,
)

# In the order in which --help lists them.
app.command()(demo.demo)
app.command()(workspace.init)
app.command()(inspect.inspect)
app.command()(train.train)
app.command()(train.evaluate)
app.command()(calibrate.calibrate)
app.command()(predict.predict)
app.add_typer(data.app, name="data")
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
