from typing import Any

from fastapi import APIRouter
from fastapi.responses import HTMLResponse

from rolandic.resources import Calibrations, Log, Page, Training
from rolandic_services.api.access import Admin, Name, Paging, Reader, Services, Submitter
from rolandic_services.lab import calibrations, trainings

router = APIRouter(prefix="/v1", tags=["Trainings"])
# The report quotes subjects' names, so it may run no script and gets an origin of its own.
REPORT_HEADERS = {
    "Content-Security-Policy": "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'"
}


@router.post("/trainings", status_code=202)
def start_training(key: Admin, backend: Services, body: trainings.TrainingRequest) -> Training:
    """Run the DVC pipeline on a data set, and register its bundles."""
    return trainings.start_training(backend, key, body)


@router.post("/calibrations", status_code=202)
def start_calibration(key: Submitter, backend: Services, body: trainings.CalibrationRequest) -> Training:
    """Make a subject's own version of a model. Follow it under /v1/trainings."""
    return calibrations.start_calibration(backend, key, body)


@router.post("/models/{name}/calibrate", status_code=202)
def calibrate_all(
    key: Submitter, backend: Services, name: Name, body: calibrations.CalibrateAll | None = None
) -> Calibrations:
    """Make an own version for every subject who has enough new runs. Each is a job under /v1/trainings."""
    return calibrations.calibrate_all(backend, key, name, (body or calibrations.CalibrateAll()).min_runs)


@router.get("/trainings")
def list_trainings(
    _: Reader, backend: Services, window: Paging, kind: trainings.Kind | None = None
) -> Page[Training]:
    with backend.database.read() as session:
        return trainings.list_trainings(session, window, kind)


@router.get("/trainings/{training_id}")
def get_training(_: Reader, backend: Services, training_id: Name) -> Training:
    with backend.database.read() as session:
        return trainings.get_training(session, training_id)


@router.get("/trainings/{training_id}/log")
def get_log(_: Reader, backend: Services, training_id: Name, window: Paging) -> Log:
    with backend.database.read() as session:
        return trainings.read_log(session, training_id, window)


@router.get("/trainings/{training_id}/curves")
def get_curves(_: Reader, backend: Services, training_id: Name) -> dict[str, list[dict[str, Any]]]:
    """Each model's learning curves so far, a row an epoch."""
    with backend.database.read() as session:
        return trainings.learning_curves(session, training_id)


@router.get("/trainings/{training_id}/report", response_class=HTMLResponse)
def get_report(_: Reader, backend: Services, training_id: Name) -> HTMLResponse:
    return HTMLResponse(trainings.read_report(backend, training_id), headers=REPORT_HEADERS)


@router.post("/trainings/{training_id}/cancel")
def cancel_training(key: Admin, backend: Services, training_id: Name) -> Training:
    with backend.database.write() as session:
        return trainings.cancel_training(session, key, training_id)
