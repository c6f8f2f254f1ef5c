from typing import Annotated

from fastapi import APIRouter, Path, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from rolandic.options import ScoringOptions
from rolandic.resources import Model, Page, Verdict, Version
from rolandic.results import Result
from rolandic.schema import Schema
from rolandic_services.api.access import Admin, Name, Paging, Reader, Services, Submitter
from rolandic_services.api.uploads import form_schema, receive_form
from rolandic_services.lab import promotion, versions
from rolandic_services.lab.scoring import predict_now
from rolandic_services.store.names import SUBJECT, Body, check_model_name

router = APIRouter(prefix="/v1/models", tags=["Models"])
PREDICT_BYTES = 256 << 20  # it is read in the API's own process
_ZIP = "application/zip"
Number = Annotated[int, Path(ge=1, lt=2**31)]


class Prediction(Schema):
    subject: str | None = Field(None, pattern=SUBJECT, description="Else the file's name gives it.")
    options: ScoringOptions = ScoringOptions()


class Promotion(Body):
    version: int = Field(ge=1, lt=2**31)
    force: bool = Field(False, description="Overrule the gate. The audit log records it.")


@router.get("")
def list_models(_: Reader, backend: Services, window: Paging) -> Page[Model]:
    with backend.database.read() as session:
        return versions.list_models(session, window)


@router.get("/{name}")
def get_model(_: Reader, backend: Services, name: Name) -> Model:
    with backend.database.read() as session:
        return versions.get_model(session, name)


@router.post("/{name}/versions", status_code=201, openapi_extra=form_schema("file"))
async def add_version(key: Admin, backend: Services, request: Request, name: Name) -> Version:
    """Upload a bundle. It is not live until promoted, but a calibrated one serves `own_models` at once."""
    check_model_name(name)
    async with receive_form(request, backend) as form:
        return await run_in_threadpool(versions.add_bundle, backend, key, name, form.only_file())


@router.get("/{name}/versions")
def list_versions(_: Reader, backend: Services, name: Name, window: Paging) -> Page[Version]:
    """The newest first."""
    with backend.database.read() as session:
        return versions.list_versions(session, name, window)


@router.get("/{name}/versions/{version}")
def get_version(_: Reader, backend: Services, name: Name, version: Number) -> Version:
    with backend.database.read() as session:
        return versions.get_version(session, name, version)


@router.get(
    "/{name}/versions/{version}/bundle", response_class=Response, responses={200: {"content": {_ZIP: {}}}}
)
def get_bundle(_: Reader, backend: Services, name: Name, version: Number) -> Response:
    """The bundle itself, for `rolandic predict`."""
    bundle = versions.read_stored_bundle(backend, name, version)
    saved_as = f'attachment; filename="{name}-{version}.rolandic"'
    return Response(bundle, media_type=_ZIP, headers={"Content-Disposition": saved_as})


@router.get("/{name}/versions/{version}/gate")
def review_version(_: Reader, backend: Services, name: Name, version: Number) -> Verdict:
    """What the gate would say of promoting this version."""
    with backend.database.read() as session:
        return promotion.review(session, name, version)


@router.post("/{name}/promote")
def promote(key: Admin, backend: Services, name: Name, body: Promotion) -> Model:
    """Make a version live, once it has passed the gate and answers on every replica."""
    return promotion.promote(backend, key, name, body.version, force=body.force)


@router.post("/{name}/rollback")
def rollback(key: Admin, backend: Services, name: Name) -> Model:
    """Undo the last promotion."""
    return promotion.rollback(backend, key, name)


@router.post("/{name}/predict", openapi_extra=form_schema("file", Prediction))
async def predict(_: Submitter, backend: Services, request: Request, name: Name) -> Result:
    """Score one recording at once. Nothing is stored."""
    async with receive_form(request, backend, PREDICT_BYTES) as form:
        asked = Prediction.parse(form.with_options(), "", "invalid_request")
        return await run_in_threadpool(
            predict_now, backend, name, form.only_file(), asked.options, asked.subject
        )
