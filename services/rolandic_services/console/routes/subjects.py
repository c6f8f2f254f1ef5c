from fastapi import Request, Response

from rolandic_services.api.access import Cursor, Name, Services
from rolandic_services.api.routes import subjects as api
from rolandic_services.api.routes.trainings import start_calibration
from rolandic_services.console.pages import Fields, go_to, page_router, render
from rolandic_services.console.sessions import Reader, Submitter
from rolandic_services.console.versions import VersionCache
from rolandic_services.lab.trainings import CalibrationRequest
from rolandic_services.store.paging import Window

router = page_router("/subjects")


@router.get("")
def subjects_page(key: Reader, backend: Services, request: Request, cursor: Cursor = None) -> Response:
    subjects = api.list_subjects(key, backend, Window(cursor, 50))
    return render(request, "subjects.html", subjects=subjects, version_of=VersionCache(key, backend))


@router.get("/{subject}")
def subject_page(
    key: Reader, backend: Services, request: Request, subject: Name, cursor: Cursor = None
) -> Response:
    return render(
        request,
        "subject.html",
        subject=api.get_subject(key, backend, subject),
        recordings=api.list_recordings(key, backend, subject, Window(cursor, 50)),
        version_of=VersionCache(key, backend),
    )


@router.post("/{subject}/calibrate")
def calibrate(key: Submitter, backend: Services, request: Request, subject: Name, fields: Fields) -> Response:
    asked = CalibrationRequest.parse(
        {"model": fields.get("model"), "subject": subject}, "", "invalid_request"
    )
    return go_to(request, f"/trainings/{start_calibration(key, backend, asked).id}")
