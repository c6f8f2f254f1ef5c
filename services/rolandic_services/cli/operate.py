"""Commands that run an installation, or work on its store."""

import os
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from rolandic.errors import RolandicError
from rolandic_services.cli.output import JsonFlag, note, print_json, print_table

if TYPE_CHECKING:
    from rolandic_services.lab.backend import Backend

serve = typer.Typer(help="Run one process of an installation, as a cluster does.", no_args_is_help=True)
_MIGRATION_PATIENCE = 120  # seconds, for a database that starts at the same time


class Queue(StrEnum):
    scoring = "scoring"
    training = "training"


def up(port: Annotated[int, typer.Option(min=0, max=65535, help="0 is any free port.")] = 8000) -> None:
    """Run the whole service on this machine, until Ctrl-C."""
    import logging
    import shlex

    from rolandic_services.processes import stop_signal

    stop = stop_signal()
    from rolandic_services.local.stack import running_stack

    logging.basicConfig(format="%(message)s")
    note("Starting the API, the workers, Redis and TorchServe...")
    with running_stack(port=port, stop=stop) as stack:
        if stop.is_set():
            return
        home = stack.backend.settings.home
        typer.echo(f"Rolandic is ready at {stack.url}, with its state and logs in {home}. Ctrl-C stops it.\n")
        typer.echo("That address is the console too. To get a key and use it, in another terminal:")
        if os.environ.get("ROLANDIC_HOME"):
            typer.echo(f"  export ROLANDIC_HOME={shlex.quote(str(home))}")
        typer.echo(f"  export ROLANDIC_URL={stack.url}")
        typer.echo("  export ROLANDIC_API_KEY=$(rolandic keys create --role admin)")
        stop.wait()
        note("Stopping...")


def migrate() -> None:
    """Create or upgrade the database's tables. Safe to run several times, and at once."""
    _prepared_service()
    note("The database is up to date.")


def doctor(as_json: JsonFlag = False) -> None:
    """Check an installation.

    It tries every part, the tables, the stored files and the live models.
    """
    from rolandic_services.lab.doctor import examine

    findings = examine(open_backend())
    if as_json:
        print_json({"ok": not any(findings.values()), "faults": findings})
    else:
        print_table(("Check", "Result"), ((name, fault or "ok") for name, fault in findings.items()))
    if failed := [name for name, fault in findings.items() if fault]:
        raise RolandicError("unhealthy", f"These checks failed: {', '.join(failed)}.")


@serve.command()
def api() -> None:
    """The HTTP API."""
    _tune()
    from rolandic_services.api.app import run_api
    from rolandic_services.console.app import create_app

    backend = _prepared_service()
    run_api(create_app(backend), backend)


@serve.command()
def worker(queue: Annotated[Queue, typer.Option(help="Scoring never waits behind training.")]) -> None:
    """A Celery worker."""
    if queue is Queue.scoring:
        _tune()
    from rolandic_services.worker.server import run_worker

    raise typer.Exit(run_worker(_prepared_service(), queue.value))


@serve.command()
def sweeper() -> None:
    """Requeues work that was lost, and deletes what is past retention."""
    _tune()
    from rolandic_services.worker.sweeper import run_sweeper

    run_sweeper(_prepared_service())


@serve.command()
def torchserve() -> None:
    """A TorchServe replica, which loads its models from the registry."""
    _tune()
    from rolandic_services.serving.server import run_torchserve

    backend = _prepared_service()
    run_torchserve(backend.settings, backend)


def open_backend() -> "Backend":
    from rolandic_services.lab.backend import Backend
    from rolandic_services.local.state import with_running_stack
    from rolandic_services.settings import Settings

    return Backend(with_running_stack(Settings.load()))


def _prepared_service() -> "Backend":
    from rolandic_services.lab.installation import prepare
    from rolandic_services.logs import configure_logs

    backend = open_backend()
    configure_logs(backend.settings.log_level)
    prepare(backend, _MIGRATION_PATIENCE)
    return backend


def _tune() -> None:
    from rolandic_services.processes import tune_process

    tune_process()
