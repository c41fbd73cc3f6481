"""The short way from a request's bytes to a query's endpoint and back.

FastAPI's own handler parses JSON on the event loop, solves dependencies and validates the answer,
which for one row costs more than the prediction and for many rows stalls other requests. Here a
small query is answered on the event loop, which is quicker than a trip to a thread, and any other
is parsed, answered and encoded in a thread.
"""

import asyncio
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Annotated, Any, get_type_hints

from anyio import CapacityLimiter, to_thread
from anyio.lowlevel import RunVar
from fastapi import Depends, Request, Response
from fastapi.responses import StreamingResponse
from fastapi.routing import APIRoute

import lincde

from ..context import Context
from ..errors import ForbiddenError
from ..model_cache import LoadedModel
from ..models import service as models
from ..models.references import find_id_at_once
from ..models.routes import ModelReference
from ..web.dependencies import ContextDep
from . import codec, requests
from .parsing import parse_query

JSON = "application/json"
SMALL_BYTES = 8192
SMALL_ROWS = 8
QUICK_QUERIES = (
    requests.CdfQuery,
    requests.DensityQuery,
    requests.IntervalsQuery,
    requests.OutliersQuery,
    requests.QuantilesQuery,
    requests.SummaryQuery,
)
THREADS = 8


class _Lanes:
    """What the queries of one event loop queue for."""

    def __init__(self) -> None:
        # Loads and large queries each have a few threads of their own. That bounds their memory,
        # and a crowd waiting for a cold model or a large answer leaves threads for other requests.
        self.loading = CapacityLimiter(THREADS)
        self.answering = CapacityLimiter(THREADS)
        # Small queries go one to a turn of the loop, which accepts one connection a turn.
        self.turn = asyncio.Lock()


_LANES: RunVar[_Lanes] = RunVar("lanes")


def _lanes() -> _Lanes:
    if _LANES.get(None) is None:
        _LANES.set(_Lanes())
    return _LANES.get()


async def _load(context: ContextDep, model: ModelReference) -> LoadedModel:
    model_id = find_id_at_once(context.database, model)
    model_id = model_id or await to_thread.run_sync(models.resolve, context, model)
    return context.models.peek(model_id) or await to_thread.run_sync(
        models.load_model, context, model_id, limiter=_lanes().loading
    )


ModelDep = Annotated[LoadedModel, Depends(_load)]


class QueryRoute(APIRoute):
    """A route whose endpoint takes `context`, `model` and `query`, and returns arrays.

    FastAPI still reads the endpoint's signature for the OpenAPI document.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        schema: type[requests.Query] = get_type_hints(self.endpoint)["query"]

        async def handle(request: Request) -> Response:
            context: Context = request.app.state.context
            body = await request.body()
            loaded = await _load(context, request.path_params["model"])
            parse = partial(parse_query, body, schema, loaded.rules, context.settings)
            small = parse() if len(body) <= SMALL_BYTES else None

            def answer() -> Response:
                query = small or parse()
                if (
                    request.scope.get("query_key")
                    and getattr(query, "dataset_id", None) is not None
                ):
                    raise ForbiddenError("forbidden", "A query key may not read a dataset.")
                return _respond(self.endpoint(context, loaded, query))

            if not _is_quick(loaded, small):
                return await to_thread.run_sync(answer, limiter=_lanes().answering)
            async with _lanes().turn:
                await asyncio.sleep(0)
                return answer()

        return handle


def _is_quick(loaded: LoadedModel, query: requests.Query | None) -> bool:
    return (
        isinstance(query, QUICK_QUERIES)
        and len(query.rows) <= SMALL_ROWS
        and isinstance(loaded.model, lincde.Model)
    )


def _respond(answer: dict[str, Any]) -> Response:
    if codec.count_values(answer) <= codec.PIECE_VALUES:
        return Response(codec.encode(answer), media_type=JSON)
    return StreamingResponse(codec.encode_in_pieces(answer), media_type=JSON)
