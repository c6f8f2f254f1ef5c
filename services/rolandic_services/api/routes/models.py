from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from rolandic.options import ScoringOptions
from rolandic.resources import Model, Page, Verdict, Version
from rolandic.results import Result
from rolandic.schema import Schema
from rolandic_services.api.access import Admin, Name, Paging, Reader, Services, Submitter
from rolandic_services.api.uploads import form_schema, receive_form
from rolandic_services.lab import promotion, retirement, versions
from rolandic_services.lab.scoring import predict_now
from rolandic_services.store.names import LABEL, SUBJECT, Body, SubjectName, check_model_name

router = APIRouter(prefix="/v1/models", tags=["Models"])
PREDICT_BYTES = 256 << 20  # it is read in the API's own process
_ZIP = "application/zip"
Number = Annotated[int, Path(ge=1, lt=2**31)]


class Prediction(Schema):
    subject: SubjectName | None = Field(None, description="Else the file's name gives it.")
    own_models: bool = Field(False, description="Use the subject's calibrated version, if there is one.")
    options: ScoringOptions = ScoringOptions()


class NewVersion(Schema):
    builtin: str | None = Field(
        None, pattern=LABEL, description="In place of `file`, such as builtin:left-right."
    )


class Promotion(Body):
    version: int = Field(ge=1, lt=2**31)
    force: bool = Field(False, description="Overrule the gate. The audit log records it.")


@router.get("")
def list_models(_: Reader, backend: Services, window: Paging, live_only: bool = False) -> Page[Model]:
    with backend.database.read() as session:
        return versions.list_models(session, window, live_only=live_only)


@router.get("/{name}")
def get_model(_: Reader, backend: Services, name: Name) -> Model:
    with backend.database.read() as session:
        return versions.get_model(session, name)


@router.post(
    "/{name}/versions", status_code=201, openapi_extra=form_schema("file", NewVersion, required=False)
)
async def add_version(key: Admin, backend: Services, request: Request, name: Name) -> Version:
    """Upload a bundle. It is not live until promoted, but a calibrated one serves `own_models` at once."""
    check_model_name(name)
    async with receive_form(request, backend) as form:
        # Other fields are ignored. `file` may hold the name as text, since it works wherever a bundle's path does.
        if not form.files and (builtin := form.fields.get("builtin") or form.fields.get("file")):
            return await run_in_threadpool(versions.add_builtin, backend, key, name, builtin)
        return await run_in_threadpool(versions.add_bundle, backend, key, name, form.only_file())


@router.get("/{name}/versions")
def list_versions(
    _: Reader,
    backend: Services,
    name: Name,
    window: Paging,
    own: Annotated[bool | None, Query(description="Only subjects' own versions, or none of them.")] = None,
    subject: Annotated[str | None, Query(pattern=SUBJECT, description="Only this subject's.")] = None,
) -> Page[Version]:
    """The newest first."""
    with backend.database.read() as session:
        return versions.list_versions(session, name, window, own=own, subject=subject)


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


@router.post("/{name}/versions/{version}/retire")
def retire_version(key: Admin, backend: Services, name: Name, version: Number) -> Version:
    """Keep the version, but score nothing with it. Refused if it is live, or an open batch needs it."""
    with backend.database.write() as session:
        return retirement.retire_version(session, key, name, version)


@router.post("/{name}/versions/{version}/restore")
def restore_version(key: Admin, backend: Services, name: Name, version: Number) -> Version:
    """Undo the version's retirement."""
    with backend.database.write() as session:
        return retirement.restore_version(session, key, name, version)


@router.delete("/{name}/versions/{version}", status_code=204)
def delete_version(key: Admin, backend: Services, name: Name, version: Number) -> None:
    """Its past results stay. Refused if it is live, or an open batch needs it."""
    retirement.delete_version(backend, key, name, version)


@router.post("/{name}/retire")
def retire_model(key: Admin, backend: Services, name: Name) -> Model:
    """Take the model out of service, with its live version. Refused while an open batch or job needs it."""
    with backend.database.write() as session:
        return retirement.retire_model(session, key, name)


@router.post("/{name}/restore")
def restore_model(key: Admin, backend: Services, name: Name) -> Model:
    """Undo the model's retirement. The version that was live is live again."""
    with backend.database.write() as session:
        return retirement.restore_model(session, key, name)


@router.delete("/{name}", status_code=204)
def delete_model(key: Admin, backend: Services, name: Name) -> None:
    """Delete every version. Past results stay. A model that has a live version must be retired first."""
    retirement.delete_model(backend, key, name)


@router.post("/{name}/predict", openapi_extra=form_schema("file", Prediction))
async def predict(_: Submitter, backend: Services, request: Request, name: Name) -> Result:
    """Score one recording at once. Repeat `file` for its companion files. Nothing is stored."""
    async with receive_form(request, backend, PREDICT_BYTES) as form:
        asked = form.parse(Prediction)
        return await run_in_threadpool(
            predict_now,
            backend,
            name,
            form.files,
            asked.options,
            asked.subject,
            own_models=asked.own_models,
        )
