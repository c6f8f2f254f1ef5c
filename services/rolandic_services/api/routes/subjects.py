from typing import Annotated

from fastapi import APIRouter, Query

from rolandic.resources import Erasure, Page, ScoredRecording, Subject
from rolandic_services.api.access import Admin, Name, Paging, Reader, Services
from rolandic_services.lab import erasure
from rolandic_services.store import subjects
from rolandic_services.store.names import LABEL, MODEL_NAME

router = APIRouter(prefix="/v1/subjects", tags=["Subjects"])


@router.get("")
def list_subjects(
    _: Reader,
    backend: Services,
    window: Paging,
    model: Annotated[str | None, Query(pattern=MODEL_NAME)] = None,
    prefix: Annotated[str | None, Query(pattern=LABEL, description="How the name begins.")] = None,
) -> Page[Subject]:
    """Each subject's trials, accuracy and confusion, by model version and by day."""
    with backend.database.read() as session:
        return subjects.list_subjects(session, window, model, prefix)


@router.get("/{subject}")
def get_subject(_: Reader, backend: Services, subject: Name) -> Subject:
    with backend.database.read() as session:
        return subjects.get_subject(session, subject)


@router.get("/{subject}/recordings")
def list_recordings(_: Reader, backend: Services, subject: Name, window: Paging) -> Page[ScoredRecording]:
    """The subject's scores file by file, the newest first."""
    with backend.database.read() as session:
        return subjects.list_recordings(session, subject, window)


@router.delete("/{subject}")
def delete_subject(key: Admin, backend: Services, subject: Name) -> Erasure:
    """Delete the subject's results, stored files and own models."""
    return erasure.delete_subject(backend, key, subject)
