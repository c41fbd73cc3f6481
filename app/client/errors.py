"""What the client raises, and how it passes on the service's warnings."""

import sys
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any


class ClientError(Exception):
    """A failure, with the `code` of docs/reference.md, and where known the column and the row."""

    def __init__(
        self,
        code: str,
        detail: str,
        column: str | None = None,
        row: int | None = None,
        status: int | None = None,
    ) -> None:
        super().__init__(code, detail, column, row, status)
        self.code, self.detail, self.status = code, detail, status
        self.column, self.row = column, row

    def __str__(self) -> str:
        return self.detail


class UnreachableError(ClientError):
    """No LinCDE service answered."""


class AccessError(ClientError):
    """The key is missing or wrong, or may not do this."""


class NotFoundError(ClientError):
    """There is no such dataset, job, model or alias."""


class ConflictError(ClientError):
    """The state of a dataset, job, model or alias does not allow this."""


class InvalidInputError(ClientError, ValueError):
    """The data or an argument is wrong, or too large."""


class BusyError(ClientError):
    """The service was still too busy after every retry."""


class ServerError(ClientError):
    """The service failed, or stopped the work at its limit on time."""


class JobError(ClientError):
    """A job failed or was cancelled."""


class ClientWarning(UserWarning):
    """A warning of the service, about a model or about the rows of a query."""

    def __init__(self, notice: Mapping[str, Any]) -> None:
        super().__init__(notice)
        self.code: str = notice["code"]
        self.detail: str = notice["detail"]
        self.column: str | None = notice.get("column")
        self.row: int | None = notice.get("row")

    def __str__(self) -> str:
        return self.detail


_KINDS = {401: AccessError, 403: AccessError, 404: NotFoundError, 409: ConflictError}
_KINDS |= {429: BusyError} | dict.fromkeys((400, 413, 415, 422), InvalidInputError)


def error_of(problem: Mapping[str, Any], status: int) -> ClientError:
    """The error that a problem document describes."""
    place = problem.get("column"), problem.get("row")
    return _KINDS.get(status, ServerError)(problem["code"], problem["detail"], *place, status)


def check_succeeded(job: dict[str, Any]) -> dict[str, Any]:
    """An ended job, unless it failed or was cancelled."""
    if job["status"] == "succeeded":
        return job
    error = job["error"] or {"code": "cancelled", "detail": f"The {job['kind']} was cancelled."}
    raise JobError(error["code"], error["detail"], error.get("column"), error.get("row"))


def warn(notices: Iterable[Mapping[str, Any]]) -> None:
    """Issue each as a `ClientWarning` of the first line outside the client."""
    level, frame = 1, sys._getframe()
    while frame.f_back and Path(frame.f_code.co_filename).parent == Path(__file__).parent:
        level, frame = level + 1, frame.f_back
    for notice in notices:
        warnings.warn(ClientWarning(notice), stacklevel=level)
