"""From a request's bytes to a query's endpoint and back.

A small query is answered on the event loop (`small`). Any other is parsed, answered and encoded in
a thread (`lanes`), and stopped when nobody will get its answer.
"""

import asyncio
import threading
import time
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request, Response
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from ..context import Context
from ..errors import BadRequestError, BusyError, TimedOutError, UnavailableError
from ..model_cache import LoadedModel
from ..models.routes import ModelReference
from . import codec, requests
from .lanes import Lanes
from .limits import check_cost
from .lookup import Lookup
from .parsing import parse_query
from .reading import Answer
from .small import SMALL_BYTES, Endpoint, SmallQueries, is_small

JSON = "application/json"
CHECK_SECONDS = 0.1
SHUTDOWN_SECONDS = 3  # What a query gets to finish in, once the server is told to stop.
# Queries older than this may fill only a share of the places in flight. Quick ones get the rest.
SLOW_SECONDS = 1
SLOW_SHARE = 0.75
LARGEST_ANSWERS_HELD = 8  # Answers wait in memory for callers who read slowly.

Result = TypeVar("Result")


class Dispatcher:
    """Decides where and when the queries of one API process are worked out."""

    def __init__(self, context: Context, stopping: threading.Event) -> None:
        self._context, self._settings, self._stopping = context, context.settings, stopping
        self._lookup, self._small, self._lanes = Lookup(context), SmallQueries(context), Lanes()
        self._n_slow = self._values_held = 0

    async def load(self, reference: str) -> LoadedModel:
        """The model that `reference` stands for."""
        return self._lookup.at_once(reference) or await self._lookup.find(reference)

    async def run(self, request: Request, work: Callable[[], Result]) -> Result:
        """The result of `work`, done as `Lanes.run` says, for a request whose body was read."""
        tried = asyncio.Event()
        return await self._watch(request, self._lanes.run(work, tried), tried)

    async def answer(
        self, request: Request, reference: str, endpoint: Endpoint, schema: type[requests.Query]
    ) -> Response:
        """Read a query's body as `schema`, and send what `endpoint` makes of it."""
        body = (await request.receive())["body"]  # `RequestLimits` has made it one piece.
        loaded = self._lookup.at_once(reference) or await self._watch(
            request, self._lookup.find(reference)
        )
        parse = partial(parse_query, body, schema, loaded.rules, self._settings)
        short = parse() if len(body) <= SMALL_BYTES else None
        if is_small(short, loaded):
            return Response(
                codec.encode(await self._small.answer(endpoint, loaded, short)), media_type=JSON
            )

        def work() -> Response | Answer:
            query = short or parse()
            check_cost(self._settings, loaded, query)
            answer = endpoint(self._context, loaded, query)
            if codec.count_values(answer) > codec.PIECE_VALUES:
                return answer
            return Response(codec.encode(answer), media_type=JSON)

        made = await self.run(request, work)
        return made if isinstance(made, Response) else _LargeAnswer(made, self._hold)

    async def _watch(
        self,
        request: Request,
        waiting: Coroutine[Any, Any, Result],
        tried: asyncio.Event | None = None,
    ) -> Result:
        """Await something for as long as its result is wanted. It is not slow until `tried`."""
        began = request.scope.setdefault("query_began", time.monotonic())
        task, limit = asyncio.create_task(waiting), self._settings.query_timeout_seconds
        is_slow, last_serving = False, time.monotonic()
        try:
            while not (await asyncio.wait([task], timeout=min(CHECK_SECONDS, limit)))[0]:
                now = time.monotonic()
                if await request.is_disconnected():
                    raise BadRequestError("client_gone", "The caller left before the answer.")
                if now - began >= limit:
                    raise TimedOutError(
                        "query_timeout",
                        f"The query was stopped at the limit of {limit:g} seconds. "
                        "Ask for less at a time, or score a dataset with batch.",
                    )
                if not self._stopping.is_set():
                    last_serving = now
                elif now - last_serving >= SHUTDOWN_SECONDS:
                    raise UnavailableError("shutting_down", "This server is stopping. Ask again.")
                if not is_slow and now - began >= SLOW_SECONDS and (not tried or tried.is_set()):
                    if self._n_slow >= SLOW_SHARE * self._settings.max_queries_in_flight:
                        raise BusyError("too_many_queries", "Too many slow queries are in flight.")
                    is_slow = True
                    self._n_slow += 1
            return task.result()
        finally:
            self._n_slow -= is_slow
            if not task.cancel() and not task.cancelled():
                task.exception()  # It ended meanwhile, and asyncio would log it as overlooked.

    def _hold(self, n_values: int) -> None:
        """Count the values of an answer that is being sent; with a minus, of one that was."""
        most = LARGEST_ANSWERS_HELD * self._settings.max_query_values
        if n_values > 0 and self._values_held >= most:
            raise BusyError("too_many_queries", "Too many large answers are waiting to be read.")
        self._values_held += n_values


class _LargeAnswer(StreamingResponse):
    def __init__(self, answer: Answer, hold: Callable[[int], None]) -> None:
        super().__init__(codec.encode_in_pieces(answer), media_type=JSON)
        self._n_values, self._hold = codec.count_values(answer), hold

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._hold(self._n_values)
        try:
            await super().__call__(scope, receive, send)
        finally:
            self._hold(-self._n_values)


async def _dispatcher(request: Request) -> Dispatcher:
    dispatcher: Dispatcher = request.app.state.dispatcher
    return dispatcher


# For a route that does not take the `Shortcut`, such as one that takes a file.
DispatcherDep = Annotated[Dispatcher, Depends(_dispatcher)]


async def _load(dispatcher: DispatcherDep, model: ModelReference) -> LoadedModel:
    return await dispatcher.load(model)


ModelDep = Annotated[LoadedModel, Depends(_load)]
