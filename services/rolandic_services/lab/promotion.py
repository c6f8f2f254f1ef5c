"""Changing the live version. The new one answers on every replica before it gets traffic."""

import time

from sqlalchemy.orm import Session

from rolandic.errors import RolandicError
from rolandic.remedies import option
from rolandic.resources import Model, Verdict
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.background import repeating
from rolandic_services.lab.gate import judge
from rolandic_services.lab.versions import find_version, get_model, manifest_of, model_in_service
from rolandic_services.serving.replicas import ServingDownError, served_name
from rolandic_services.store.audit import record
from rolandic_services.store.keys import Key
from rolandic_services.store.served_versions import mark_needed
from rolandic_services.store.tables import ModelRow, VersionRow, now

WARM_UP_SECONDS = 120
_SILENT_SECONDS = 20  # a replica that is busy loading may miss a few pings


def review(session: Session, name: str, number: int) -> Verdict:
    """What the gate would say of a promotion now."""
    candidate, live = find_version(session, name, number), get_model(session, name).live
    try:
        _check_in_service(session, candidate)
    except RolandicError as error:
        return Verdict(allowed=False, reason=error.message, live=live)
    if live == number:
        return Verdict(allowed=True, reason="It is the live version.", live=live)
    verdict = judge(manifest_of(candidate), manifest_of(find_version(session, name, live)) if live else None)
    return verdict.model_copy(update={"live": live})


def promote(backend: Backend, key: Key, name: str, number: int, *, force: bool = False) -> Model:
    with backend.database.read() as session:
        _check_in_service(session, find_version(session, name, number))
        verdict = review(session, name, number)
    if not (verdict.allowed or force):
        message = f"Version {number} of {name} was not promoted. {verdict.reason}"
        raise RolandicError("promotion_refused", f"{message} Use {option('force', True)} to overrule this.")
    _warm_up(backend, name, number)
    with backend.database.write() as session:
        model = model_in_service(session, name, lock=True)
        if model.live != number:
            _switch(session, model, verdict.live, number)
            model.history = [*model.history, verdict.live] if verdict.live else model.history
            detail = {"previous": verdict.live, "forced": not verdict.allowed, "gate": verdict.reason}
            record(session, key, "model.promote", name, version=number, **detail)
        return get_model(session, name)


def rollback(backend: Backend, key: Key, name: str) -> Model:
    """Undo the last promotion. Called again, it undoes the one before. Retired versions are skipped."""
    with backend.database.read() as session:
        before = get_model(session, model_in_service(session, name).name)
    if before.previous is None:
        message = f"{name} has no earlier live version to go back to. Promote the version that you want."
        raise RolandicError("no_earlier_version", message)
    _warm_up(backend, name, before.previous)
    with backend.database.write() as session:
        model = model_in_service(session, name, lock=True)
        _switch(session, model, before.live, before.previous)
        model.history = model.history[: -1 - model.history[::-1].index(before.previous)]
        record(session, key, "model.rollback", name, version=model.live, previous=before.live)
        return get_model(session, name)


def _check_in_service(session: Session, version: VersionRow) -> None:
    name, number = model_in_service(session, version.name).name, version.number
    if version.retired_at:
        message = (
            f"Version {number} of {name} is retired. Run `rolandic models restore {name} {number}` first."
        )
        raise RolandicError("retired", message)


def _switch(session: Session, model: ModelRow, expected: int | None, number: int) -> None:
    if model.live != expected:
        message = f"Version {model.live} of {model.name} went live in the meantime. Look, then try again."
        raise RolandicError("conflict", message)
    if model.live:
        find_version(session, model.name, model.live).needed_at = now()  # requests under way still use it
    version = find_version(session, model.name, number)
    _check_in_service(session, version)
    version.promoted, model.live = True, number


def _warm_up(backend: Backend, name: str, number: int) -> None:
    with backend.database.read() as session:
        version = find_version(session, name, number)
        shape = manifest_of(version).recipe.trial_shape

    def ask() -> None:
        with backend.database.write() as session:
            mark_needed(session, version.id)

    ask()
    heard_at = time.monotonic()
    deadline = heard_at + WARM_UP_SECONDS
    with repeating(ask, 1):  # a replica holds the trial for as long as it takes to load
        while time.monotonic() < deadline:
            if backend.replicas.all_answer(served_name(version), shape):
                return
            try:
                backend.replicas.check()
                heard_at = time.monotonic()
            except ServingDownError:
                if time.monotonic() > heard_at + _SILENT_SECONDS:
                    raise
            time.sleep(0.25)
    message = f"TorchServe did not load version {number} of {name} in time, so nothing changed. See its log."
    raise RolandicError("unavailable", message)
