from fastapi import Request, Response

from rolandic_services.api.problems import Problem
from rolandic_services.console.openapi import fields, operations
from rolandic_services.console.pages import page_router, render

router = page_router()


@router.get("/docs")
def reference_page(request: Request) -> Response:
    """Needs no key, like /openapi.json."""
    document = request.app.openapi()
    schemas = {"Problem": Problem.model_json_schema(), **document["components"]["schemas"]}
    types = {name: (schema.get("description", ""), fields(schema)) for name, schema in schemas.items()}
    return render(request, "reference.html", tags=operations(document), types=types)
