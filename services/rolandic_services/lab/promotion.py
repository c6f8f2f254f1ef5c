"""Changing the live version. The new one answers on every replica before it gets traffic."""

import time

from sqlalchemy.orm import Session

from rolandic.errors import RolandicError
from rolandic.resources import Model, Verdict
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.background import repeating
from rolandic_services.lab.gate import judge
from rolandic_services.lab.versions import find_model, find_version, manifest_of, view_model
from rolandic_services.serving.replicas import served_name
from rolandic_services.store.audit import record
from rolandic_services.store.keys import Key
from rolandic_services.store.served_versions import mark_needed
from rolandic_services.store.tables import ModelRow, now

WARM_UP_SECONDS = 120


def review(session: Session, name: str, number: int) -> Verdict:
    """What the gate would say of a promotion now."""
    candidate, live = find_version(session, name, number), find_model(session, name).live
    if live == number:
        return Verdict(allowed=True, reason="It is the live version.", live=live)
    verdict = judge(manifest_of(candidate), manifest_of(find_version(session, name, live)) if live else None)
    return verdict.model_copy(update={"live": live})


def promote(backend: Backend, key: Key, name: str, number: int, *, force: bool = False) -> Model:
    with backend.database.read() as session:
        verdict = review(session, name, number)
    if not (verdict.allowed or force):
        message = (
            f"Version {number} of {name} was not promoted. {verdict.reason} Use --force to overrule this."
        )
        raise RolandicError("promotion_refused", message)
    _warm_up(backend, name, number)
    with backend.database.write() as session:
        model = find_model(session, name, lock=True)
        if model.live != number:
            _switch(session, model, verdict.live, number)
            model.history = [*model.history, verdict.live] if verdict.live else []
            detail = {"previous": verdict.live, "forced": not verdict.allowed, "gate": verdict.reason}
            record(session, key, "model.promote", name, version=number, **detail)
        return view_model(model)


def rollback(backend: Backend, key: Key, name: str) -> Model:
    """Undo the last promotion. Called again, it undoes the one before."""
    with backend.database.read() as session:
        before = view_model(find_model(session, name))
    if before.previous is None:
        message = f"{name} has had no earlier live version. Promote the version that you want."
        raise RolandicError("no_earlier_version", message)
    _warm_up(backend, name, before.previous)
    with backend.database.write() as session:
        model = find_model(session, name, lock=True)
        _switch(session, model, before.live, before.previous)
        model.history = model.history[:-1]
        record(session, key, "model.rollback", name, version=model.live, previous=before.live)
        return view_model(model)


def _switch(session: Session, model: ModelRow, expected: int | None, number: int) -> None:
    if model.live != expected:
        message = f"Version {model.live} of {model.name} went live in the meantime. Look, then try again."
        raise RolandicError("conflict", message)
    if model.live:
        find_version(session, model.name, model.live).needed_at = now()  # requests under way still use it
    find_version(session, model.name, number).promoted = True
    model.live = number


def _warm_up(backend: Backend, name: str, number: int) -> None:
    with backend.database.read() as session:
        version = find_version(session, name, number)
        shape = manifest_of(version).recipe.trial_shape

    def ask() -> None:
        with backend.database.write() as session:
            mark_needed(session, version.id)

    ask()
    deadline = time.monotonic() + WARM_UP_SECONDS
    with repeating(ask, 1):  # a replica holds the trial for as long as it takes to load
        while time.monotonic() < deadline:
            if backend.replicas.all_answer(served_name(version), shape):
                return
            backend.replicas.check()
            time.sleep(0.25)
    message = f"TorchServe did not load version {number} of {name} in time, so nothing changed. See its log."
    raise RolandicError("unavailable", message)
