from typing import Annotated

from fastapi import Query, Request, Response

from rolandic.errors import RolandicError
from rolandic_services.api.access import Cursor, Name, Services
from rolandic_services.api.routes import subjects as api
from rolandic_services.api.routes.models import list_models, list_versions
from rolandic_services.api.routes.trainings import calibrate_all, start_calibration
from rolandic_services.console.pages import Fields, go_to, page_router, render
from rolandic_services.console.sessions import Reader, Submitter
from rolandic_services.console.versions import CHOICES, VersionCache
from rolandic_services.lab.calibrations import CalibrateAll
from rolandic_services.lab.trainings import CalibrationRequest
from rolandic_services.store.names import check_model_name
from rolandic_services.store.paging import Window

router = page_router()
A_PAGE, NEWEST_SCORES = 50, 5


@router.get("/subjects")
def subjects_page(
    key: Reader,
    backend: Services,
    request: Request,
    cursor: Cursor = None,
    prefix: Annotated[str, Query(pattern=r"^[^\x00-\x1f]{0,128}$")] = "",
) -> Response:
    subjects = api.list_subjects(key, backend, Window(cursor, A_PAGE), prefix=prefix.strip() or None)
    return render(
        request,
        "subjects.html",
        subjects=subjects,
        prefix=prefix.strip(),
        live=list_models(key, backend, CHOICES, live_only=True).items,
        version_of=VersionCache(backend, (subject.scores[0].model for subject in subjects.items)),
    )


@router.get("/subjects/{subject}")
def subject_page(
    key: Reader, backend: Services, request: Request, subject: Name, cursor: Cursor = None
) -> Response:
    found = api.get_subject(key, backend, subject)
    scores = found.scores[:NEWEST_SCORES]
    recordings = api.list_recordings(key, backend, subject, Window(cursor, A_PAGE))
    version_of = VersionCache(
        backend, [score.model for score in scores] + [one.model for one in recordings.items]
    )
    kept = [
        score.model for score in scores if not version_of(score.model.name, score.model.version).deleted_at
    ]
    own = [
        version
        for name in dict.fromkeys(model.name for model in kept)
        for version in list_versions(key, backend, name, Window(limit=1), subject=subject).items
    ]
    shown = {"scores": scores, "own": own, "recordings": recordings, "version_of": version_of}
    return render(request, "subject.html", 200, subject=found, **shown)


@router.post("/subjects/{subject}/calibrate")
def calibrate(key: Submitter, backend: Services, request: Request, subject: Name, fields: Fields) -> Response:
    asked = CalibrationRequest.parse(
        {"model": fields.get("model"), "subject": subject}, "", "invalid_request"
    )
    return go_to(request, f"/trainings/{start_calibration(key, backend, asked).id}")


@router.post("/calibrations")
def calibrate_everyone(key: Submitter, backend: Services, request: Request, fields: Fields) -> Response:
    name = check_model_name(str(fields.get("model", "")))
    asked = CalibrateAll.parse({"min_runs": fields.get("min_runs")}, "", "invalid_request")
    if not calibrate_all(key, backend, name, asked).trainings:
        message = f"Nobody has {asked.min_runs} or more new runs that {name} has scored. Score more first."
        raise RolandicError("no_recordings", message)
    return go_to(request, "/trainings?kind=calibration#trainings")
