"""Turns every error into an RFC 9457 problem document."""

import json
import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope, Send

from lincde import LinCDEError

from ..errors import BadRequestError, InvalidInputError, RateLimitError, ServiceError
from ..schemas import (
    ALIAS_PATTERN,
    CURSOR_PATTERN,
    LABEL_PATTERN,
    NAME_PATTERN,
    Located,
    Notice,
    Problem,
)

MEDIA_TYPE = "application/problem+json"
HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "1"},
    503: {"Retry-After": "5"},
}
_PATTERNS = {
    NAME_PATTERN: "start with a letter or a digit, and hold only those, '.', '_' and '-'",
    ALIAS_PATTERN: "start with a letter, and hold only letters, digits, '.', '_' and '-'",
    LABEL_PATTERN: "hold no control characters",
    CURSOR_PATTERN: "be the next_cursor of the page before",
}

logger = logging.getLogger("app.problems")  # the name that operators filter by


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """A route's `responses`, for the errors that it can answer."""
    return {s: {"model": Problem, "description": HTTPStatus(s).phrase} for s in statuses}


def is_inference(path: str) -> bool:
    """Whether a path is the Open Inference Protocol's, whose errors are JSON with an `error`."""
    return f"{path}/".startswith("/v2/")


def media_type(path: str) -> str:
    """Of the errors at this path."""
    return "application/json" if is_inference(path) else MEDIA_TYPE


def problem_response(error: ServiceError) -> Response:
    """The answer to an error. Middleware, which the handlers do not cover, sends this itself."""
    if error.status >= 500 and error.__cause__ is not None:
        logger.error("%s", error.detail, extra={"cause": str(error.__cause__)})
    if isinstance(error, RateLimitError):
        return _response(error.status, error, {"Retry-After": str(error.retry_after)})
    return _response(error.status, error, HEADERS.get(error.status))


def invalid_request(errors: list[Any]) -> InvalidInputError:
    """One sentence for each of pydantic's first few `errors`."""
    first = errors[0]
    if first["type"] == "json_invalid":
        return invalid_json(first.get("ctx", {}).get("error", first["msg"]))
    code = "invalid_parameter" if "params" in first["loc"][:2] else "invalid_request"
    return InvalidInputError(code, " ".join(map(_sentence, errors[:5])))


def add_error_handlers(app: FastAPI) -> None:
    """Answer every kind of error in one shape."""
    for kind in (
        ServiceError,
        LinCDEError,
        RequestValidationError,
        HTTPException,
        ClientDisconnect,
    ):
        app.add_exception_handler(kind, handle_error)


async def handle_error(request: Request, error: Exception) -> Response:
    """The answer to an error of a known kind. Any other is raised again."""
    if isinstance(error, ServiceError | LinCDEError):
        # Its frames hold the body, and the task that holds the error: a cycle, freed only late.
        error.__traceback__ = None
    match error:
        case ServiceError():
            return problem_response(error)
        case LinCDEError():
            return _response(422, error)
        case RequestValidationError():
            return problem_response(invalid_request(list(error.errors())))
        case HTTPException(__cause__=ServiceError() as cause):  # raised while reading the body
            return problem_response(cause)
        case HTTPException(__cause__=ValueError() as cause):  # such as text that is not UTF-8
            return problem_response(invalid_json(cause))
        case HTTPException():
            code = HTTPStatus(error.status_code).name.lower()
            detail = f"{error.detail}: {request.method} {request.scope['path']}."
            return _response(error.status_code, Notice(code=code, detail=detail), error.headers)
        case ClientDisconnect():
            return problem_response(BadRequestError("client_gone", "The body was cut short."))
    raise error


def invalid_json(reason: object, hint: str = "") -> InvalidInputError:
    """The error for a body that cannot be parsed."""
    return InvalidInputError("invalid_json", f"The body is not valid JSON: {reason}.{hint}")


def _sentence(error: Mapping[str, Any]) -> str:
    path = error["loc"]
    if len(path) > 1 and path[0] in ("body", "query", "path", "header"):
        path = path[1:]
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
    place = place.removeprefix(".") or "body"
    if error["type"] == "extra_forbidden":
        return f"{place} is not a known key."
    if error["type"] == "missing":
        return f"{place} is required."
    if error["type"] in ("model_type", "model_attributes_type"):
        return f"{place} must be a JSON object."
    if rule := _PATTERNS.get(error.get("ctx", {}).get("pattern")):
        return f"{place} must {rule}."
    reason = error["msg"].removeprefix("Value error, ").replace(" after validation", "")
    return f"{place}: {reason.rstrip('.')}."


def _response(status: int, source: Located, headers: Mapping[str, str] | None = None) -> Response:
    notice = Notice.of(source).model_dump()
    problem = Problem(title=HTTPStatus(status).phrase, status=status, **notice)
    return _ProblemResponse(problem, headers)


class _ProblemResponse(Response):
    def __init__(self, problem: Problem, headers: Mapping[str, str] | None) -> None:
        # The standard encoder escapes a lone surrogate from the request; the fast ones refuse it.
        super().__init__(json.dumps(problem.model_dump()), problem.status, headers, MEDIA_TYPE)
        self._problem, self._given = problem, headers

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path = scope["path"].removeprefix(scope.get("root_path", ""))
        if is_inference(path) and self._problem.error is None:
            problem = self._problem.model_copy(update={"error": self._problem.detail})
            response = _ProblemResponse(problem, self._given)
            response.headers["content-type"] = media_type(path)
            return await response(scope, receive, send)
        await super().__call__(scope, receive, send)
