from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from rolandic.resources import Event, Page, Readiness
from rolandic_services.api.access import Admin, Paging, Reader, Services
from rolandic_services.lab.health import ESSENTIAL, Part, faults
from rolandic_services.store.audit import list_events
from rolandic_services.store.names import LABEL

router = APIRouter(tags=["Operations"])


@router.get("/healthz")
async def health() -> dict[str, str]:
    """This process answers. Needs no key."""
    return {"status": "ok"}


@router.get("/readyz", responses={503: {"model": Readiness}})
def readiness(
    backend: Services,
    response: Response,
    needs: Annotated[list[Part] | None, Query(description="Check these parts alone.")] = None,
) -> Readiness:
    """200 if every part works; else 503, and the parts that are down. Needs no key."""
    parts = {part: fault is None for part, fault in faults(backend, needs or ESSENTIAL).items()}
    down = [part for part, works in parts.items() if not works]
    response.status_code = 503 if down else 200
    return Readiness(ready=not down, down=down, parts=parts)


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def metrics(_: Reader, request: Request) -> Response:
    return Response(generate_latest(request.app.state.metrics), media_type=CONTENT_TYPE_LATEST)


@router.get("/v1/events")
def list_audit_events(
    _: Admin,
    backend: Services,
    window: Paging,
    target: Annotated[str | None, Query(pattern=LABEL, description="A model's name, or an id.")] = None,
) -> Page[Event]:
    """The audit log, the newest first."""
    with backend.database.read() as session:
        return list_events(session, window, target)
