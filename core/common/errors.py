"""What the core raises, and the notices it gives."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """A warning about a fit or a query. `row` counts from 0."""

    code: str
    detail: str
    column: str | None = None
    row: int | None = None


class LinCDEError(ValueError):
    """Bad input, with a stable `code` and, where known, the column and the row (from 0)."""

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


class ParameterError(LinCDEError):
    """A parameter of a fit or a query is not allowed."""


class DataError(LinCDEError):
    """The data cannot be fitted or queried."""


class ArchiveError(LinCDEError):
    """The bytes are not a model that this version can open."""
