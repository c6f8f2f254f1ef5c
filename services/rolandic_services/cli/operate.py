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
    """Run the whole service on this machine, until Ctrl-C.

    Example: rolandic up --port 8000
    """
    import logging
    import shlex

    from rolandic_services.processes import require_posix, stop_signal

    require_posix()
    stop = stop_signal()
    from rolandic_services.local.stack import running_stack
    from rolandic_services.store.keys import create_link

    logging.basicConfig(format="%(message)s")
    note("Starting the API, the workers, Redis and TorchServe...")
    with running_stack(port=port, stop=stop) as stack:
        if stop.is_set():
            return
        home = stack.backend.settings.home
        typer.echo(f"Rolandic is ready at {stack.url}, with its state and logs in {home}. Ctrl-C stops it.\n")
        with stack.backend.database.write() as session:
            link = create_link(session, stack.url, "admin")
        typer.echo(f"To sign in to the console, open this link within an hour. It works once.\n  {link}\n")
        typer.echo("To use the command line or the API, in another terminal:")
        if os.environ.get("ROLANDIC_HOME"):
            typer.echo(f"  export ROLANDIC_HOME={shlex.quote(str(home))}")
        typer.echo(f"  export ROLANDIC_URL={stack.url}")
        typer.echo("  export ROLANDIC_API_KEY=$(rolandic keys create --role admin)")
        stop.wait()
        note("Stopping...")


def migrate() -> None:
    """Create or upgrade the database's tables. Safe to run several times, and at once.

    Example: rolandic migrate
    """
    _prepared()
    note("The database is up to date.")


def doctor(as_json: JsonFlag = False) -> None:
    """Check an installation.

    It tries every part, the tables, the stored files and the live models.

    Example: rolandic doctor --json
    """
    from rolandic_services.lab.doctor import devices, examine

    backend = open_backend()
    findings = examine(backend)
    training_on = [] if findings["tables"] or findings["database"] else devices(backend)
    if as_json:
        print_json({"ok": not any(findings.values()), "faults": findings, "devices": training_on})
    else:
        rows = [(name, fault or "ok") for name, fault in findings.items()]
        print_table(("Check", "Result"), [*rows, *(("training device", device) for device in training_on)])
    if failed := [name for name, fault in findings.items() if fault]:
        raise RolandicError("unhealthy", f"These checks failed: {', '.join(failed)}.")


@serve.callback()
def _before_serving() -> None:
    from rolandic_services.processes import require_posix

    require_posix()


@serve.command()
def api() -> None:
    """The HTTP API.

    Example: ROLANDIC_LISTEN=0.0.0.0:8000 rolandic serve api
    """
    _tune()
    from rolandic_services.api.app import run_api
    from rolandic_services.console.app import create_app
    from rolandic_services.memory import cap_allocations

    backend = _prepared_service()
    cap_allocations(backend.settings)
    run_api(create_app(backend), backend)


@serve.command()
def worker(queue: Annotated[Queue, typer.Option(help="Scoring never waits behind training.")]) -> None:
    """A Celery worker.

    Example: rolandic serve worker --queue scoring
    """
    if queue is Queue.scoring:
        _tune()
    from rolandic_services.worker.server import run_worker

    raise typer.Exit(run_worker(_prepared_service(), queue.value))


@serve.command()
def sweeper() -> None:
    """Requeues work that was lost, and deletes what is past retention.

    Example: ROLANDIC_RETENTION_DAYS=90 rolandic serve sweeper
    """
    _tune()
    from rolandic_services.worker.sweeper import run_sweeper

    run_sweeper(_prepared_service())


@serve.command()
def torchserve() -> None:
    """A TorchServe replica, which loads its models from the registry.

    Example: ROLANDIC_LISTEN=0.0.0.0:8080 rolandic serve torchserve
    """
    _tune()
    from rolandic_services.serving.server import run_torchserve

    backend = _prepared()
    run_torchserve(backend.settings, backend)


def open_backend() -> "Backend":
    from rolandic_services.lab.backend import Backend
    from rolandic_services.local.state import with_running_stack
    from rolandic_services.settings import Settings

    return Backend(with_running_stack(Settings.load()))


def _prepared_service() -> "Backend":
    backend = _prepared()
    backend.broker.refuse_if_unfit()
    return backend


def _prepared() -> "Backend":
    from rolandic_services.lab.installation import prepare
    from rolandic_services.logs import configure_logs

    backend = open_backend()
    configure_logs(backend.settings.log_level)
    prepare(backend, _MIGRATION_PATIENCE)
    return backend


def _tune() -> None:
    from rolandic_services.processes import tune_process

    tune_process()
