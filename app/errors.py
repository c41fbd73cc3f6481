"""What services raise. `web.problems` turns each into a problem document."""

import errno
import os
from typing import ClassVar

HOW_TO_FREE = "To free space, delete datasets or models, then empty the store's folder `removed`."


class ServiceError(Exception):
    """A failure with a stable `code` and, where known, the column and the row at fault."""

    status: ClassVar[int] = 500

    def __init__(
        self, code: str, detail: str, column: str | None = None, row: int | None = None
    ) -> None:
        super().__init__(code, detail, column, row)
        self.code = code
        self.detail = detail
        self.column = column
        self.row = row

    def __str__(self) -> str:
        return self.detail


class BadRequestError(ServiceError):
    """The request itself cannot be read."""

    status = 400


class UnauthorizedError(ServiceError):
    """The key is missing or wrong."""

    status = 401


class ForbiddenError(ServiceError):
    """The caller may not do this."""

    status = 403


class NotFoundError(ServiceError):
    """There is no such resource."""

    status = 404


class StalledError(ServiceError):
    """The client stopped sending its body."""

    status = 408


class ConflictError(ServiceError):
    """The resource's state does not allow this."""

    status = 409


class DamagedFileError(ServiceError):
    """A record's file is missing from the store or cannot be read; trying again will not help."""

    status = 410


class TooLargeError(ServiceError):
    """The body is past a limit."""

    status = 413


class UnsupportedEncodingError(ServiceError):
    """The body is compressed in an unknown way."""

    status = 415


class InvalidInputError(ServiceError):
    """The request was read, and what it holds is wrong."""

    status = 422


class BusyError(ServiceError):
    """Too much work is waiting."""

    status = 429


class RateLimitError(BusyError):
    """A key has made too many requests, and may go on in `retry_after` seconds."""

    def __init__(self, code: str, detail: str, *, retry_after: int) -> None:
        super().__init__(code, detail)
        self.retry_after = retry_after


class UnavailableError(ServiceError):
    """The database or the store cannot be reached; trying again may help."""

    status = 503


class TimedOutError(ServiceError):
    """The work took longer than it may."""

    status = 504


class DiskFullError(ServiceError):
    """There is no room to write."""

    status = 507

    def __init__(self) -> None:
        super().__init__(
            "disk_full", f"The service has no disk space left. Nothing was stored. {HOW_TO_FREE}"
        )


def is_disk_full(error: BaseException) -> bool:
    """Whether `error` says that there is no room, also in the words of a Rust library."""
    numbers = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    return getattr(error, "errno", None) in numbers or any(
        os.strerror(number) in str(error) for number in numbers
    )
