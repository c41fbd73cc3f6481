"""The routes under `/v2`."""

from typing import Annotated, Any

from fastapi import APIRouter, Path, Request, Response
from pydantic import ValidationError

import lincde

from ..errors import InvalidInputError
from ..models.routes import ModelReference
from ..models.service import load_model
from ..operations.service import check_ready
from ..queries.dispatch import JSON, Dispatcher, DispatcherDep, ModelDep
from ..queries.parsing import parse_query
from ..queries.routes import PROBLEMS
from ..web.dependencies import ContextDep
from ..web.openapi import json_body
from ..web.problems import invalid_request, problems
from ..web.request_limits import JSON_LENGTH
from . import service
from .schemas import (
    InferenceAnswer,
    InferenceQuery,
    ModelMetadata,
    ModelReady,
    ServerLive,
    ServerMetadata,
    ServerReady,
)
from .tensors import without_nan

router = APIRouter(prefix="/v2", tags=["inference"])

Version = Annotated[str, Path(description="A version's number, or an alias.", examples=["1"])]

_INFER: dict[str, Any] = {
    "response_model": InferenceAnswer,
    "responses": PROBLEMS,
    "openapi_extra": json_body(InferenceQuery),
}


@router.get("/health/live")
async def get_server_live() -> ServerLive:
    """Answers while the process is alive."""
    return ServerLive()


@router.get("/health/ready", responses=problems(503, 507))
def get_server_ready(context: ContextDep) -> ServerReady:
    """Fails when the database cannot be read or the store cannot be written."""
    check_ready(context)
    return ServerReady()


@router.get("")
async def get_server_metadata() -> ServerMetadata:
    """The server's name, release and extensions."""
    extensions = ["binary_tensor_data"]
    return ServerMetadata(name="lincde", version=lincde.__version__, extensions=extensions)


@router.get("/models/{model}", responses=problems(404, 410))
def get_model_metadata(context: ContextDep, loaded: ModelDep) -> ModelMetadata:
    """A model's inputs and outputs."""
    return service.describe(context, loaded)


@router.get("/models/{model}/versions/{version}", responses=problems(404, 410))
def get_version_metadata(
    context: ContextDep, model: ModelReference, version: Version
) -> ModelMetadata:
    """One version's inputs and outputs."""
    return service.describe(context, load_model(context, f"{model}@{version}"))


@router.get("/models/{model}/ready", responses=problems(404, 410))
async def get_model_ready(dispatcher: DispatcherDep, model: ModelReference) -> ModelReady:
    """Loads the model, and fails if it cannot."""
    await dispatcher.load(model)
    return ModelReady(name=model)


@router.get("/models/{model}/versions/{version}/ready", responses=problems(404, 410))
async def get_version_ready(
    dispatcher: DispatcherDep, model: ModelReference, version: Version
) -> ModelReady:
    """Loads one version, and fails if it cannot."""
    await dispatcher.load(f"{model}@{version}")
    return ModelReady(name=model)


@router.post("/models/{model}/infer", **_INFER)
async def infer_model(
    dispatcher: DispatcherDep, request: Request, model: ModelReference
) -> Response:
    """Predict from one tensor for each feature."""
    return await _infer(dispatcher, request, model)


@router.post("/models/{model}/versions/{version}/infer", **_INFER)
async def infer_version(
    dispatcher: DispatcherDep, request: Request, model: ModelReference, version: Version
) -> Response:
    """Predict with one version."""
    return await _infer(dispatcher, request, f"{model}@{version}")


async def _infer(dispatcher: Dispatcher, request: Request, reference: str) -> Response:
    context, body = request.app.state.context, await request.body()
    length = request.headers.get(JSON_LENGTH, str(len(body)))
    if not (length.isascii() and length.isdigit() and int(length[:20]) <= len(body)):
        detail = f"{JSON_LENGTH} must be a number of bytes within the body."
        raise InvalidInputError("invalid_request", detail)
    loaded, end = await dispatcher.load(reference), int(length[:20])

    def work() -> tuple[bytes, bytes]:
        query = parse_query(without_nan(body[:end]), InferenceQuery, [], context.settings)
        try:
            return service.infer(context, loaded, query, memoryview(body)[end:])
        except ValidationError as error:  # of the parameters, as `predict` takes them
            raise invalid_request(error.errors()) from error

    document, binary = await dispatcher.run(request, work)
    if not binary:
        return Response(document, media_type=JSON)
    headers = {JSON_LENGTH: str(len(document))}
    return Response(document + binary, headers=headers, media_type="application/octet-stream")
