"""Gives each request an id, a line in the log and a place in the latency histogram."""

import logging
import re
import secrets
import time
from functools import cache
from http import HTTPMethod

from prometheus_client import Histogram
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..errors import ServiceError
from ..telemetry import logs
from ..telemetry.metrics import REQUEST_SECONDS
from .problems import problem_response

METHODS = frozenset(HTTPMethod.__members__)
PLAIN_ID = re.compile(r"[A-Za-z0-9._:-]{1,128}")

logger = logging.getLogger("app.operations.requests")  # the name that operators filter by


class RequestLog:
    """The outermost middleware. It also answers an error that nothing else did."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        given = dict(scope["headers"]).get(b"x-request-id", b"").decode("latin-1")
        request_id = given if PLAIN_ID.fullmatch(given) else secrets.token_hex(8)
        token = logs.request_id.set(request_id)
        began, status = time.perf_counter(), 0

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                headers = [*message.get("headers", ()), (b"x-request-id", request_id.encode())]
                message["headers"] = headers
            await send(message)

        try:
            await self.app(scope, receive, send_with_id)
        except Exception:
            logger.exception("The request failed.")
            if status:
                raise
            error = ServiceError("internal_error", f"See request {request_id} in the log.")
            await problem_response(error)(scope, receive, send_with_id)
        finally:
            _record(scope, status, time.perf_counter() - began)
            logs.request_id.reset(token)


def _record(scope: Scope, status: int, seconds: float) -> None:
    # Labels come from fixed sets, so that no client can make the metrics grow.
    method = scope["method"] if scope["method"] in METHODS else "other"
    _histogram(method, getattr(scope.get("route"), "path", "other"), status).observe(seconds)
    if logger.isEnabledFor(logging.INFO):  # `logger.info` would also search the stack for us.
        record = logging.LogRecord(logger.name, logging.INFO, "", 0, "Request answered.", (), None)
        duration = round(seconds * 1000, 2)
        vars(record).update(method=method, path=scope["path"], status=status, duration_ms=duration)
        if key_name := scope.get("key_name"):
            record.key_name = key_name
        logger.handle(record)


@cache
def _histogram(method: str, route: str, status: int) -> Histogram:
    return REQUEST_SECONDS.labels(method, route, status)
