"""The OpenAPI document, in the shape that /docs shows."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup

Node = Mapping[str, Any]
_BOUNDS = {
    "default": "default",
    "minimum": "at least",
    "maximum": "at most",
    "examples": "such as",
}


@dataclass(frozen=True)
class Field:
    name: str
    kind: Markup
    required: bool
    notes: str
    place: str = ""


@dataclass(frozen=True)
class Operation:
    id: str
    method: str
    path: str
    description: str
    curl: str
    fields: list[Field]
    answers: list[tuple[str, str, Markup]]  # status, media type, schema


def operations(document: Node) -> dict[str, list[Operation]]:
    """By tag."""
    tagged: dict[str, list[Operation]] = {}
    for path, methods in document["paths"].items():
        for method, node in methods.items():
            inputs = list(_inputs(document, node))
            operation = Operation(
                id=node["operationId"],
                method=method.upper(),
                path=path,
                description=node.get("description", f"{node['summary'].capitalize()}."),
                curl=_curl(method, path, inputs, needs_key="security" in node),
                fields=inputs,
                answers=list(_answers(node)),
            )
            tagged.setdefault(node["tags"][0], []).append(operation)
    return tagged


def fields(schema: Node, place: str = "") -> list[Field]:
    return [
        Field(name, _kind(node), name in schema.get("required", ()), _notes(node), place)
        for name, node in schema.get("properties", {}).items()
    ]


def _inputs(document: Node, operation: Node) -> Iterator[Field]:
    for one in operation.get("parameters", ()):
        yield Field(one["name"], _kind(one["schema"]), one["required"], _notes(one["schema"]), one["in"])
    for media_type, body in operation.get("requestBody", {}).get("content", {}).items():
        schema = body["schema"]
        schema = document["components"]["schemas"][_target(schema)] if "$ref" in schema else schema
        yield from fields(schema, "JSON" if media_type == "application/json" else "form")


def _curl(method: str, path: str, inputs: list[Field], *, needs_key: bool) -> str:
    """With the required fields, whose values are placeholders in capitals."""
    words = ["curl", *([] if method == "get" else ["-X", method.upper()])]
    words += ['-H "Authorization: Bearer $ROLANDIC_API_KEY"'] * needs_key
    form, body = ([f for f in inputs if f.required and f.place == place] for place in ("form", "JSON"))
    words += [f"-F {f.name}={'@' * ('file' in f.kind)}{f.name.upper()}" for f in form]
    if body:
        values = {f.name: 1 if f.kind == "integer" else f.name.upper() for f in body}
        words.append(f"--json '{json.dumps(values)}'")
    address = re.sub(r"\{(\w+)\}", lambda parameter: parameter[1].upper(), path)
    return " ".join([*words, f'"$ROLANDIC_URL{address}"'])


def _answers(operation: Node) -> Iterator[tuple[str, str, Markup]]:
    for status, response in operation["responses"].items():
        if status.isdigit():  # the problems are the same everywhere, and are described once
            for media_type, body in response.get("content", {"no content": {}}).items():
                yield status, media_type, _kind(body["schema"]) if body.get("schema") else Markup()


def _target(node: Node) -> str:
    return str(node["$ref"].rpartition("/")[2])


def _kind(node: Node) -> Markup:
    if "$ref" in node:
        return Markup('<a href="#schema-{0}">{0}</a>').format(_target(node))
    if "anyOf" in node:
        return Markup(" or ").join(map(_kind, node["anyOf"]))
    if "enum" in node:
        return Markup(", ").join(Markup("<code>{}</code>").format(value) for value in node["enum"])
    if "items" in node:
        return Markup("list of {}").format(_kind(node["items"]))
    if isinstance(values := node.get("additionalProperties"), Mapping):
        return Markup("map of {}").format(_kind(values))
    kind = node.get("format", node.get("type", "any"))
    return Markup.escape("file" if kind == "binary" else kind)


def _notes(node: Node) -> str:
    node = {**node.get("anyOf", [{}])[0], **node}
    bounds = [
        f"{word} `{json.dumps(node[name]).removesuffix('.0')}`"
        for name, word in _BOUNDS.items()
        if node.get(name) not in (None, [], {})
    ]
    limits = f" ({', '.join(bounds)})" if bounds else ""
    return f"{node.get('description', '')}{limits}".strip()
