"""Everything that a user's program may name, as lines of text that a later release must keep."""

import argparse
import dataclasses
import inspect
from unittest import mock

import core
from app.cli import main
from app.main import app


def public_surface():
    return {*library_names(), *route_names(), *command_names()}


def library_names():
    for name in core.__all__:
        value = getattr(core, name)
        yield f"python {name}"
        if inspect.isfunction(value):
            yield from arguments(name, value)
        elif inspect.isclass(value):
            yield from members(name, value)
    for name, spec in core.PARAMETERS.items():
        yield f"parameter {name}"
        yield from (f"parameter {name} = {choice}" for choice in spec.choices)


def members(name, kind):
    if inspect.isfunction(kind.__init__):
        yield from arguments(name, kind.__init__)
    ours = [base for base in kind.__mro__ if base.__module__ not in ("builtins", "abc")]
    names = {each for base in ours for each in (*vars(base), *inspect.get_annotations(base))}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    for member in names:
        if not member.startswith("_"):
            yield f"python {name}.{member}"
            if inspect.isroutine(method := getattr(kind, member, None)) and callable(method):
                yield from arguments(f"{name}.{member}", method)


def arguments(name, function):
    """Each argument by name, by place if it may be given so, and whether it may be left out."""
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        yield f"python {name}({argument.name})"
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            yield f"python {name}({argument.name}) in place {place}"
        if argument.default is not argument.empty:
            yield f"python {name}({argument.name}) optional"


def route_names():
    document = app.openapi()
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            route = f"route {method.upper()} {path}"
            yield f"{route} is {operation['operationId']}"
            yield from (
                f"{route} {each['in']} {each['name']}" for each in operation.get("parameters", ())
            )
            bodies = {"takes": operation.get("requestBody", {})} | operation["responses"]
            for role, body in bodies.items():
                if role == "takes" or role.startswith("2"):
                    for media, content in body.get("content", {}).items():
                        schema = content.get("schema", {}).get("$ref", "").rpartition("/")[2]
                        yield f"{route} {role} {media} {schema}".strip()
    for name, schema in document["components"]["schemas"].items():
        for field in schema.get("properties", ()):
            yield f"schema {name}.{field}"
            if name.endswith("Request") and field not in schema.get("required", ()):
                yield f"schema {name}.{field} optional"


def command_names():
    parsers = []

    def capture(parser, *_):
        parsers.append(parser)
        return argparse.Namespace(run=lambda _: None)

    with mock.patch.object(argparse.ArgumentParser, "parse_args", capture):
        main([])
    for parser in parsers:  # grows as subcommands are met
        for action in parser._actions:
            yield from (f"command {parser.prog} {flag}" for flag in action.option_strings)
            if isinstance(action.choices, dict):
                parsers.extend(action.choices.values())
