"""The OpenAPI document: FastAPI's own, with errors and keys as the service really has them."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from fastapi.routing import APIRoute
from pydantic import BaseModel

from ..settings import Settings
from .permissions import declare_keys
from .problems import media_type

DESCRIPTION = (
    "Upload a table, fit a conditional density model in a background job, and query it for "
    "densities, quantiles, intervals and more. Errors are RFC 9457 problem documents."
)
TAGS = {
    "datasets": "Uploaded tables.",
    "jobs": "Fits and batch predictions that run in the background.",
    "models": "Stored models, with their names, versions and aliases.",
    "queries": "What a model predicts.",
    "inference": "The Open Inference Protocol.",
    "keys": "Who may do what.",
    "operations": "Health and metrics.",
}


def operation_id(route: APIRoute) -> str:
    """An operation has its function's name."""
    return route.name


def json_body(model: type[BaseModel]) -> dict[str, Any]:
    """The `openapi_extra` of a route that parses its own body, away from the event loop."""
    schema = model.model_json_schema(ref_template="#/components/schemas/{model}")
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}


def use_document(app: FastAPI, settings: Settings) -> None:
    """Make `app` serve our document, built when it is first asked for."""

    def openapi() -> dict[str, Any]:
        app.openapi_schema = app.openapi_schema or _build(app, settings)
        return app.openapi_schema

    app.openapi = openapi  # type: ignore[method-assign]


def _build(app: FastAPI, settings: Settings) -> dict[str, Any]:
    document = get_openapi(
        title=app.title,
        version=app.version,
        description=DESCRIPTION,
        routes=app.routes,
        tags=[{"name": name, "description": text} for name, text in TAGS.items()],
        separate_input_output_schemas=False,
    )
    declare_keys(document)
    for path, operations in document["paths"].items():
        for operation in operations.values():
            _declare_problems(operation["responses"], media_type(path))
            _name_body(operation, document["components"]["schemas"])
    schemas = document["components"]["schemas"]
    for name in ("HTTPValidationError", "ValidationError"):
        schemas.pop(name, None)
    for schema in schemas.values():
        for field in schema.get("properties", {}).values():
            field.pop("title", None)  # Generators would name a class after it, and names collide.
    _state_limits(schemas, settings)
    return document


def _state_limits(part: Any, settings: Settings) -> None:
    """A list whose `x-limit` names a setting gets that setting's value as its bound."""
    if isinstance(part, dict):
        if setting := part.get("x-limit"):
            part["maxItems"] = getattr(settings, setting)
        part = list(part.values())
    for each in part if isinstance(part, list) else ():
        _state_limits(each, settings)


def _name_body(operation: dict[str, Any], schemas: dict[str, Any]) -> None:
    """Move what `json_body` wrote in place to where the other schemas are."""
    content = operation.get("requestBody", {}).get("content", {}).get("application/json")
    if content and "title" in (schema := content["schema"]):
        for name, part in (schema.pop("$defs", {}) | {schema["title"]: schema}).items():
            schemas.setdefault(name, part)
        content["schema"] = {"$ref": f"#/components/schemas/{schema['title']}"}


def _declare_problems(responses: dict[str, Any], media: str) -> None:
    responses["default"] = {"description": "Any other error"}
    for status, response in responses.items():
        if not status.startswith("2"):
            response["content"] = {media: {"schema": {"$ref": "#/components/schemas/Problem"}}}
