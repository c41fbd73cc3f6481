"""Refuses a request that is too large, too deep or one too many, before any route works on it."""

import asyncio
import re
from collections.abc import AsyncIterator

from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..errors import BusyError, ServiceError
from ..settings import MIB, Settings
from . import bodies
from .access import request_line
from .bodies import Body, Nesting
from .permissions import QUERY
from .problems import problem_response

UPLOADS = ("POST /v1/datasets", "POST /v1/models/import")
OUTCOMES = re.compile(r"POST /v1/models/[^/]+/outcomes")  # They have a query's limits.
JSON_LENGTH = "inference-header-content-length"  # In /v2, binary tensors follow so much JSON.
MAX_OTHER_BYTES = 4 * MIB
LARGEST_QUERIES_IN_FLIGHT = 8


class RequestLimits:
    """Middleware. An upload streams through it; any other body is held until it is whole."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self.app, self.settings = app, settings
        self.max_held_bytes = max(
            LARGEST_QUERIES_IN_FLIGHT * settings.max_query_bytes, 16 * MAX_OTHER_BYTES
        )
        self.n_queries = self.held_bytes = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] not in ("POST", "PUT", "PATCH"):
            return await self.app(scope, receive, send)
        request, headers = request_line(scope), dict(scope["headers"])
        is_query = bool(QUERY.fullmatch(request) or OUTCOMES.fullmatch(request))
        held: list[bytes] = []
        self.n_queries += is_query
        try:
            try:
                checked = await self._admit(request, is_query, headers, receive, held)
            except ServiceError as error:
                return await problem_response(error)(scope, receive, send)
            except ClientDisconnect:
                return None
            if request not in UPLOADS:  # It is JSON, also when `curl -d` calls it a form.
                others = [pair for pair in scope["headers"] if pair[0] != b"content-type"]
                scope["headers"] = [*others, (b"content-type", b"application/json")]
            await self.app(scope, checked, _impatient(send) if is_query else send)
        except _UnreadError:
            return None  # The server closes a connection whose answer is left unfinished.
        finally:
            self.n_queries -= is_query
            self.held_bytes -= sum(map(len, held))

    async def _admit(
        self,
        request: str,
        is_query: bool,
        headers: dict[bytes, bytes],
        receive: Receive,
        held: list[bytes],
    ) -> Receive:
        """What the route reads the body from."""
        settings = self.settings
        if request in UPLOADS:
            body = Body(headers, settings.max_upload_bytes, "upload_too_large")
            return _streamed(body.pieces(receive), receive)
        if is_query and self.n_queries > settings.max_queries_in_flight:
            raise _busy(f"{settings.max_queries_in_flight:,} queries")
        limit = settings.max_query_bytes if is_query else MAX_OTHER_BYTES
        nesting = Nesting(settings.max_json_depth, limit)
        json_left = _json_bytes(request, headers, limit)
        async for piece in Body(headers, limit, "body_too_large").pieces(receive):
            held.append(piece)
            self.held_bytes += len(piece)
            if self.held_bytes > self.max_held_bytes and len(held) > 1:
                raise _busy(f"{self.max_held_bytes:,} bytes of queries")
            nesting.check(piece[:json_left])
            json_left = max(json_left - len(piece), 0)
        return _replayed(held, receive)


def _json_bytes(request: str, headers: dict[bytes, bytes], limit: int) -> int:
    """How much of a body that is held is JSON."""
    length = headers.get(JSON_LENGTH.encode(), b"")
    if request.startswith("POST /v2/") and length.isdigit():
        return int(length[:20])
    return 0 if request.endswith("/predict-file") else limit


def _streamed(pieces: AsyncIterator[bytes], receive: Receive) -> Receive:
    has_ended = False

    async def read() -> Message:
        nonlocal has_ended
        if has_ended:
            return await receive()
        piece = await anext(pieces, None)
        has_ended = piece is None
        return {"type": "http.request", "body": piece or b"", "more_body": not has_ended}

    return read


def _replayed(pieces: list[bytes], receive: Receive) -> Receive:
    pieces[:] = [b"".join(pieces)]
    unread = [{"type": "http.request", "body": pieces[0]}]

    async def read() -> Message:
        return unread.pop() if unread else await receive()

    return read


class _UnreadError(Exception):
    """The caller has stopped reading its answer."""


def _impatient(send: Send) -> Send:
    async def send_soon(message: Message) -> None:
        if not message.get("more_body"):
            return await send(message)
        try:
            async with asyncio.timeout(bodies.STALL_SECONDS):
                await send(message)
        except TimeoutError:
            raise _UnreadError from None

    return send_soon


def _busy(what: str) -> BusyError:
    return BusyError("too_many_queries", f"The service is at its limit of {what} in flight.")
