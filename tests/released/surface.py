"""All that a user's program may name, as lists of lines. A later release may add lines, and must drop none."""

import importlib
import inspect
import json

import typer
import yaml
from pydantic import BaseModel

import rolandic
from tests.released.product import COMMAND

_IMPORTED = ("rolandic.network.Network", "rolandic_training.classifier.RolandicClassifier")


def commands():
    """Each command, each of its flags, and the place of each of its arguments."""
    root = typer.main.get_command(importlib.import_module(COMMAND.module).app)

    def lines(name, command):
        yield name
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        yield from (f"{name} <argument {place}>" for place in range(1, len(arguments) + 1))
        for option in (one for one in command.params if one not in arguments):
            yield from (f"{name} {flag}" for flag in (*option.opts, *option.secondary_opts))
        for inner in command.list_commands(None) if hasattr(command, "list_commands") else ():
            yield from lines(f"{name} {inner}", command.get_command(None, inner))

    return sorted(lines("rolandic", root))


def python():
    """Each public name, its fields and methods, and their arguments, with the place of a positional one."""
    resources = importlib.import_module("rolandic.resources")
    names = {f"rolandic.{name}": getattr(rolandic, name) for name in rolandic.__all__}
    names |= {
        f"rolandic.resources.{name}": value
        for name, value in vars(resources).items()
        if inspect.isclass(value) and value.__module__.startswith("rolandic.resources")
    }
    for path in _IMPORTED:
        module, _, name = path.rpartition(".")
        names[path] = getattr(importlib.import_module(module), name)
    return sorted(line for name, value in names.items() for line in _described(name, value))


def _described(name, value):
    yield name
    if not inspect.isclass(value):
        for place, argument in enumerate(inspect.signature(value).parameters.values()):
            if argument.kind is argument.POSITIONAL_OR_KEYWORD:
                yield f"{name}({place}: {argument.name})"
            yield f"{name}({argument.name}=)"
        return
    if issubclass(value, BaseModel):
        yield from (f"{name}.{field}" for field in value.model_fields)
    for member, inner in inspect.getmembers(value, inspect.isroutine):
        if (member == "__init__" or member[0] != "_") and (getattr(inner, "__module__", "") or "").startswith(
            "rolandic"
        ):
            yield from _described(f"{name}.{member}", inner)


def settings():
    from rolandic_services.settings import Settings

    return sorted(f"ROLANDIC_{name.upper()}" for name in Settings.model_fields)


def params():
    from rolandic_training.params.settings import Params

    schema = Params.model_json_schema()
    return sorted(set(_schema_keys(schema, schema)))


def helm(chart):
    schema = json.loads((chart / "values.schema.json").read_text())
    return sorted(
        {*_schema_keys(schema, schema), *_keys(yaml.safe_load((chart / "values.yaml").read_text()))}
    )


def routes(openapi):
    """Each route, with its parameters, the fields that it takes, and those that it gives."""
    lines = set()
    for path, operations in openapi["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {path}"
            lines |= {
                route,
                *(f"{route} {one['in']} {one['name']}" for one in operation.get("parameters", [])),
            }
            bodies = {"takes": operation.get("requestBody", {})}
            bodies |= {
                f"gives {status}": body for status, body in operation["responses"].items() if status < "3"
            }
            for verb, body in bodies.items():
                for content in body.get("content", {}).values():
                    lines |= {
                        f"{route} {verb} {key}" for key in _schema_keys(content.get("schema", {}), openapi)
                    }
    return sorted(lines)


def _keys(section, prefix=""):
    for name, value in section.items() if isinstance(section, dict) else ():
        yield f"{prefix}{name}"
        yield from _keys(value, f"{prefix}{name}.")


def _schema_keys(schema, document, prefix="", within=()):
    """The dotted keys of a JSON Schema. `*` stands for a name that the user chooses."""
    if not isinstance(schema, dict):
        return
    if (reference := schema.get("$ref")) and reference not in within:
        target = document
        for part in reference.split("/")[1:]:
            target = target[part]
        yield from _schema_keys(target, document, prefix, (*within, reference))
    for name, inner in schema.get("properties", {}).items():
        yield f"{prefix}{name}"
        yield from _schema_keys(inner, document, f"{prefix}{name}.", within)
    for inner in (schema.get("additionalProperties"), *schema.get("patternProperties", {}).values()):
        yield from _schema_keys(inner, document, f"{prefix}*.", within)
    for inner in (
        schema.get("items"),
        *(one for key in ("anyOf", "allOf", "oneOf") for one in schema.get(key, [])),
    ):
        yield from _schema_keys(inner, document, prefix, within)
