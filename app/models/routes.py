"""The routes of stored models."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from ..web.dependencies import ContextDep, PageDep, Search
from ..web.problems import problems
from ..web.uploads import save_upload
from . import aliases, service
from .references import AliasName
from .schemas import AliasMovePage, ImportOptions, Model, ModelPage, ModelSummary

router = APIRouter(prefix="/v1/models", tags=["models"])

ModelReference = Annotated[
    str,
    Path(
        description="An id, a name (its newest version), `name@3` or `name@alias`.",
        examples=["demo"],
    ),
]
Alias = Annotated[AliasName, Path(description="It starts with a letter.", examples=["prod"])]
ExpectedVersion = Annotated[
    int | None,
    Query(
        ge=0,
        description="The version that the alias should point at now, or 0 if it should not exist. "
        "If it is otherwise, nothing changes and the answer is 409 `alias_moved`.",
    ),
]

FILE_TYPE = "application/octet-stream"
FILE_CONTENT = {FILE_TYPE: {"schema": {"type": "string", "format": "binary"}}}


@router.get("")
def list_models(
    context: ContextDep,
    page: PageDep,
    name: Annotated[str | None, Query(description="Only the versions of this name.")] = None,
    search: Search = None,
    grouped: Annotated[
        bool, Query(description="Only the newest version of each name, with its `earlier` ones.")
    ] = False,
) -> ModelPage:
    """List models, newest first."""
    return service.list_models(context, page, name, search, grouped=grouped)


@router.post(
    "/import",
    status_code=201,
    responses=problems(413, 422, 507),
    openapi_extra={"requestBody": {"required": True, "content": FILE_CONTENT}},
)
async def import_model(
    context: ContextDep,
    request: Request,
    response: Response,
    options: Annotated[ImportOptions, Query()],
) -> Model:
    """Store an exported model, sent as the raw body. It is checked in full first."""
    with context.storage.scratch() as folder:
        upload = await save_upload(request, folder / "upload")
        data = await run_in_threadpool((folder / "upload").read_bytes)
    name = upload.options(options).name
    model = await run_in_threadpool(service.import_model, context, data, name)
    response.headers["Location"] = f"{router.prefix}/{model.id}"
    return model


@router.get("/{model}", responses=problems(404, 410))
def get_model(context: ContextDep, model: ModelReference) -> Model:
    """Describe a model: its features, parameters, scores, importance and warnings."""
    return service.get_model(context, model)


@router.delete("/{model}", status_code=204, responses=problems(404, 409, 422))
def delete_model(
    context: ContextDep,
    model: ModelReference,
    unless_aliased: Annotated[
        bool, Query(description="Answer 409 `in_use` while an alias points at it.")
    ] = False,
) -> None:
    """Delete a model, named by id or version, and the aliases that point at it."""
    service.delete_model(context, model, unless_aliased=unless_aliased)


@router.get(
    "/{model}/export",
    response_class=Response,
    responses={200: {"content": FILE_CONTENT}, **problems(404, 410)},
)
def export_model(context: ContextDep, model: ModelReference) -> Response:
    """Download a model's file, to import elsewhere or to open with `lincde.loads`."""
    record, data = service.export_model(context, model)
    stem = f"{record.name}-{record.version}" if record.name else record.id  # Both are plain ASCII.
    disposition = f'attachment; filename="{stem}.npz"'
    return Response(data, media_type=FILE_TYPE, headers={"Content-Disposition": disposition})


@router.put("/{model}/aliases/{alias}", responses=problems(404, 409, 422))
def set_alias(
    context: ContextDep,
    model: ModelReference,
    alias: Alias,
    expected_version: ExpectedVersion = None,
) -> ModelSummary:
    """Point `name@alias` at this model, wherever it pointed before."""
    return service.set_alias(context, model, alias, expected_version)


@router.delete("/{model}/aliases/{alias}", status_code=204, responses=problems(404, 409, 422))
def delete_alias(
    context: ContextDep,
    model: ModelReference,
    alias: Alias,
    expected_version: ExpectedVersion = None,
) -> None:
    """Remove an alias from this model's name. The model stays."""
    service.delete_alias(context, model, alias, expected_version)


@router.post("/{model}/aliases/{alias}/undo", responses=problems(404, 409, 422))
def undo_alias(
    context: ContextDep,
    model: ModelReference,
    alias: Alias,
    expected_version: ExpectedVersion = None,
) -> ModelSummary:
    """Point `name@alias` where it pointed before its latest move. Repeat it to go further back.

    Undoing the move that made an alias removes it. The answer is then the version that had it.
    """
    return service.undo_alias(context, model, alias, expected_version)


@router.get("/{model}/alias-moves", responses=problems(404, 422))
def list_alias_moves(
    context: ContextDep,
    model: ModelReference,
    page: PageDep,
    alias: Annotated[str | None, Query(description="Only the moves of this alias.")] = None,
) -> AliasMovePage:
    """List the moves of the aliases of this model's name, newest first."""
    return aliases.list_moves(context, model, alias, page)
