"""The query that takes a file and answers one."""

import json
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from ..datasets.routes import FILE, MEDIA_TYPES
from ..schemas import Notice
from ..web.dependencies import ContextDep
from ..web.problems import problems
from .dispatch import DispatcherDep, ModelDep
from .files import FileOptions, predict_file
from .routes import PREFIX, PROBLEMS

WARNING_BYTES = 3000  # A proxy such as nginx refuses an answer with 4 KB of headers.

_BODY = {"schema": FILE, "example": "distance_km,hour,weather\n8,17,rain\n3,11,dry\n"}
_HEADERS = {
    "LinCDE-Model-Id": {"description": "The model that answered.", "schema": {"type": "string"}},
    "LinCDE-Warnings": {
        "description": "The first warnings, as JSON.",
        "schema": {"type": "string"},
    },
}

router = APIRouter(prefix=PREFIX, tags=["queries"], responses=PROBLEMS)


@router.post(
    "/predict-file",
    name="predict_file",
    response_class=Response,
    responses={
        200: {"content": {t: {"schema": FILE} for t in MEDIA_TYPES.values()}, "headers": _HEADERS},
        **problems(507),
    },
    openapi_extra={
        "requestBody": {"required": True, "content": {"application/octet-stream": _BODY}}
    },
)
async def answer_with_file(
    context: ContextDep,
    dispatcher: DispatcherDep,
    request: Request,
    model: ModelDep,
    options: Annotated[FileOptions, Query()],
) -> Response:
    """Send a table as the raw body, and get it back with `predict`'s columns. Nothing is stored."""
    work = partial(predict_file, context, model, await request.body(), options)
    content, warnings = await dispatcher.run(request, work)
    headers = {
        "Content-Disposition": f'attachment; filename="predictions.{options.format}"',
        "X-Content-Type-Options": "nosniff",
        "LinCDE-Model-Id": model.id,
        "LinCDE-Warnings": _as_header(warnings),
    }
    return Response(content, headers=headers, media_type=MEDIA_TYPES[options.format])


def _as_header(warnings: list[Notice]) -> str:
    """As many as fit, in ASCII with no control character."""
    texts, size = [], 0
    for text in (json.dumps(warning.model_dump()) for warning in warnings):
        if size + len(text) <= WARNING_BYTES:
            texts.append(text)
            size += len(text)
    return f"[{','.join(texts)}]"
