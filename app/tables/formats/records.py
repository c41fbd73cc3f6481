"""JSON: a list of objects, or one object after another. Either is read a piece at a time."""

import json
import re
from collections.abc import Iterator
from typing import Any, TextIO

import polars as pl

from ...errors import InvalidInputError
from ..source import BATCH_CELLS, Batch, Source
from ..text import quote
from .cells import to_series
from .header import tidy_name

BLOCK_CHARACTERS = 2**22
_BETWEEN = re.compile(r"[\s,]*")
_SHAPE = 'Send one flat object a row, as pandas writes with orient="records".'


def read_records(file: TextIO, source: Source) -> Iterator[Batch]:
    """The objects as rows. A key that an object lacks is a missing value."""
    source.note("format", "Read as JSON records.")
    names: dict[str, str] = {}
    rows: list[dict[str, Any]] = []
    first_row = size = 0
    for record, length in _Scanner(file).values():
        if not isinstance(record, dict):
            row = first_row + len(rows)
            raise InvalidInputError("not_records", f"Row {row} is no object. {_SHAPE}", row=row)
        if not record.keys() <= names.keys():
            names.update({key: tidy_name(key) or "unnamed" for key in record})
            source.limits.check_columns(len(names))
        rows.append(record)
        size += length
        if len(rows) * max(len(names), 1) >= BATCH_CELLS or size >= 4 * BLOCK_CHARACTERS:
            yield _batch(rows, names, first_row)
            first_row, rows, size = first_row + len(rows), [], 0
    if rows:
        yield _batch(rows, names, first_row)


def _batch(rows: list[dict[str, Any]], names: dict[str, str], first_row: int) -> Batch:
    columns: dict[str, list[Any]] = {}
    for key, name in names.items():
        cells = [row.get(key) for row in rows]
        if not {dict, list}.isdisjoint(map(type, cells)):
            row = first_row + next(i for i, c in enumerate(cells) if isinstance(c, dict | list))
            detail = f"Column {quote(name)}, row {row}: a value is a list or an object. {_SHAPE}"
            raise InvalidInputError("not_records", detail, name, row)
        if name in columns:  # The same key, with other padding.
            cells = [a if b is None else b for a, b in zip(columns[name], cells, strict=True)]
        columns[name] = cells
    return Batch(pl.DataFrame([to_series(name, cells) for name, cells in columns.items()]))


class _Scanner:
    """Walks through the file, holding little more than a block of it."""

    def __init__(self, file: TextIO) -> None:
        self.file, self.text, self.position, self.lines_before = file, "", 0, 0
        self.decoder = json.JSONDecoder()

    def values(self) -> Iterator[tuple[Any, int]]:
        """Each value of the outermost list, or of the file, and its length in characters."""
        in_list = self._peek() == "["
        self.position += in_list
        while self._peek() not in ("", "]"):
            yield self._decode()
        if in_list and self._peek() != "]":
            raise self._invalid("The list is never closed", self.position)
        self.position += in_list
        if self._peek():
            raise self._invalid("There is more after the end", self.position)

    def _peek(self) -> str:
        while True:
            if between := _BETWEEN.match(self.text, self.position):
                self.position = between.end()
            if self.position < len(self.text) or not self._read_more():
                return self.text[self.position : self.position + 1]

    def _decode(self) -> tuple[Any, int]:
        while True:
            try:
                value, end = self.decoder.raw_decode(self.text, self.position)
            except json.JSONDecodeError as error:
                if len(self.text) - self.position > BLOCK_CHARACTERS:
                    reason = f"{error.msg}, or one value is too long. {_SHAPE[:-1]}"
                    raise self._invalid(reason, error.pos) from None
                if not self._read_more():
                    raise self._invalid(error.msg, error.pos) from None
            except (RecursionError, ValueError):
                raise self._invalid("A value is too deep or too long", self.position) from None
            else:
                length, self.position = end - self.position, end
                return value, length

    def _read_more(self) -> bool:
        block = self.file.read(BLOCK_CHARACTERS)
        if block:
            self.lines_before += self.text.count("\n", 0, self.position)
            self.text, self.position = self.text[self.position :] + block, 0
        return bool(block)

    def _invalid(self, reason: str, position: int) -> InvalidInputError:
        line = self.lines_before + self.text.count("\n", 0, position) + 1
        return InvalidInputError("invalid_json", f"Line {line} is not valid JSON: {reason}.")
