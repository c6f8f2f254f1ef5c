from fastapi import APIRouter, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from rolandic.resources import Dataset, Page
from rolandic.schema import Schema
from rolandic_services.api.access import Admin, Name, Paging, Reader, Services
from rolandic_services.api.uploads import form_schema, receive_form
from rolandic_services.lab import datasets
from rolandic_services.store.names import LABEL

router = APIRouter(prefix="/v1/datasets", tags=["Data sets"])


class NewDataset(Schema):
    name: str | None = Field(None, pattern=LABEL, description="Else the zip's.")


@router.post("", status_code=201, openapi_extra=form_schema("file", NewDataset))
async def add_dataset(key: Admin, backend: Services, request: Request) -> Dataset:
    """Upload a zip of a folder that `rolandic train --data` would take."""
    async with receive_form(request, backend) as form:
        name, upload = form.parse(NewDataset).name, form.only_file()
        return await run_in_threadpool(datasets.add_dataset, backend, key, name or upload.name, upload)


@router.get("")
def list_datasets(_: Reader, backend: Services, window: Paging) -> Page[Dataset]:
    with backend.database.read() as session:
        return datasets.list_datasets(session, window)


@router.get("/{dataset_id}")
def get_dataset(_: Reader, backend: Services, dataset_id: Name) -> Dataset:
    with backend.database.read() as session:
        return datasets.get_dataset(session, dataset_id)


@router.delete("/{dataset_id}", status_code=204)
def delete_dataset(key: Admin, backend: Services, dataset_id: Name) -> None:
    """Delete the data set and its DVC remote. The versions that were trained on it stay."""
    datasets.delete_dataset(backend, key, dataset_id)
