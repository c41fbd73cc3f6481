"""What an upload may say about its file, and how large the file may be."""

import codecs
from typing import Annotated, Literal

from pydantic import Field, field_validator

from lincde.spelling import DateOrder, DecimalMark

from ..errors import InvalidInputError, TooLargeError
from ..schemas import ColumnNames, Schema
from .rules import ColumnType
from .text import tidy

Separator = Literal["comma", "semicolon", "tab", "pipe", "space"]
_NOT_FOR_FILES = {"idna", "punycode", "raw-unicode-escape", "undefined", "unicode-escape", "utf-7"}


class ReadOptions(Schema):
    """Each settles something that is otherwise inferred from the file."""

    encoding: str | None = Field(default=None, max_length=40, examples=["cp1252"])
    """The text's encoding, such as `cp1251` or `shift_jis`."""
    separator: Separator | None = None
    """What separates the fields of a text file. `space` is any run of spaces and tabs."""
    member: str | None = None
    """The name of the file to read in a zip or tar archive."""
    sheet: str | None = None
    """The name of the workbook's sheet to read."""
    header_line: int | None = Field(default=None, ge=0)
    """The line that holds the column names, from 1; 0 if there is none."""
    unnamed: Literal["first", "last"] | None = None
    """Which column has no name, where the header has one field fewer than the rows."""
    skip_line: list[Annotated[int, Field(ge=1)]] = Field(default=[], max_length=1000)
    """A line to leave out, from 1, such as one of units or totals. May be repeated."""
    decimal: DecimalMark | None = None
    """The decimal mark: `1,234` is 1234 with `point` and 1.234 with `comma`."""
    date_order: DateOrder | None = None
    """The order of day, month and year in dates such as 03/04/24."""
    last_year: int | None = Field(default=None, ge=1100, le=9999)
    """Years of two digits lie in the hundred years that end with this one."""
    missing: list[str] = Field(default=[], max_length=100)
    """A further value that means missing, such as `?` or `-999`. May be repeated."""
    keep: list[str] = Field(default=[], max_length=100)
    """A text that is an ordinary value here, such as `NA` for Namibia. May be repeated."""
    number: ColumnNames = Field(default=[])
    """A column to read as numbers. May be repeated."""
    category: ColumnNames = Field(default=[])
    """A column to read as categories. May be repeated."""
    boolean: ColumnNames = Field(default=[])
    """A column to read as true or false. May be repeated."""
    datetime: ColumnNames = Field(default=[])
    """A column to read as dates and times. May be repeated."""

    @field_validator("encoding")
    @classmethod
    def _text_encoding(cls, encoding: str | None) -> str | None:
        if encoding is None:
            return None
        try:
            name = codecs.lookup(encoding).name
            if name in _NOT_FOR_FILES or not "a".encode(name):
                raise LookupError(name)
        except LookupError:
            raise ValueError(f"{encoding!r} is not a known encoding") from None
        return name

    def types(self) -> dict[str, ColumnType]:
        """The type of each column that was given one."""
        types: dict[str, ColumnType] = {}
        for kind in ("number", "category", "boolean", "datetime"):
            for name in map(tidy, getattr(self, kind)):
                if types.setdefault(name, kind) != kind:
                    detail = f"Column {name!r} cannot be both a {types[name]} and a {kind}."
                    raise InvalidInputError("invalid_request", detail, name)
        return types


class Limits(Schema):
    """The most that a table may hold."""

    max_bytes: int = 2**30
    max_columns: int = 2000

    def check_bytes(self, size: float) -> None:
        """Refuse a file that unpacks to this size."""
        if size > self.max_bytes:
            raise self.too_large()

    def too_large(self) -> TooLargeError:
        """The error for a file that unpacks to more than the limit."""
        detail = f"Unpacked, the file is larger than the limit of {self.max_bytes:,} bytes."
        return TooLargeError("upload_too_large", detail)

    def check_columns(self, count: int) -> None:
        """Refuse a table that is this wide."""
        if count > self.max_columns:
            detail = f"The table has {count:,} columns; the limit is {self.max_columns:,}."
            raise InvalidInputError("too_many_columns", detail)
