"""JSON. A list of rows, or one row after another, is read a piece at a time."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any, TextIO

import polars as pl

from ...errors import InvalidInputError
from ..source import BATCH_CELLS, Batch, Source
from ..text import quote
from .cells import to_line, to_series
from .header import read_header
from .layouts import unfold
from .lines import SAMPLE_ROWS
from .names import tidy_name
from .plain import read_plain_objects

BLOCK_CHARACTERS = 2**22
_FIRST_LINES = 1000  # As many as a survey takes its sample from.
_BETWEEN = re.compile(r"(?:[\s,]++|(?:```|//)[^\n]*+)*+")  # Markdown's fence, or a comment
_SHAPE = "Send one object a row, with a number or a text for each column."

Sized = tuple[Any, int]
"""A JSON value, and its length in characters if that is known."""


def read_records(file: TextIO, source: Source) -> Iterator[Batch]:
    """The rows, in whatever layout. A key that an object lacks is a missing value."""
    scanner = _Scanner(file)
    values = scanner.values()
    first = list(islice(values, SAMPLE_ROWS))
    records: Iterable[Sized] = chain(first, values)
    layout = "an object for each row"
    if first and isinstance(first[0][0], list):
        layout, records = "a list for each row", _named(first, records, source)
    elif len(first) == 1 and not scanner.in_list and (found := unfold(first[0][0], source)):
        layout, records = found[0], ((record, 0) for record in found[1])
    source.note("format", f"Read as JSON, with {layout}.")
    return _batches(records, source, scanner)


def _named(first: list[Sized], rows: Iterable[Sized], source: Source) -> Iterator[Sized]:
    """Lists as objects. The first list holds the names, unless it has more than texts."""
    if source.options.header_line is None:
        has_names = all(isinstance(cell, str) for cell in first[0][0])
        source.options = source.options.model_copy(update={"header_line": None if has_names else 0})
    lists = [(n, row) for n, (row, _) in enumerate(first, 1) if isinstance(row, list) and row]
    header = read_header(list(map(to_line, lists)), source)
    for number, (row, size) in enumerate(islice(rows, header.line, None)):
        if not isinstance(row, list) or len(row) != len(header.names):
            detail = f"Row {number} is not a list of {len(header.names)} values."
            raise InvalidInputError("not_records", detail, row=number)
        yield dict(zip(header.names, row, strict=True)), size


def _batches(records: Iterable[Sized], source: Source, scanner: "_Scanner") -> Iterator[Batch]:
    """The first rows show each column's type. Lines that keep to those types go to polars."""
    names: dict[str, str] = {}
    is_nested: dict[str, bool] = {}
    rows: list[dict[str, Any]] = []
    size = number = 0
    for record, length in records:
        if not isinstance(record, dict):
            raise InvalidInputError(
                "not_records", f"Row {number} is no object. {_SHAPE}", row=number
            )
        if not record.keys() <= names.keys():
            names.update({key: tidy_name(key) or "unnamed" for key in record})
            source.limits.check_columns(len(names))
        rows.append(record)
        size, number = size + length, number + 1
        are_lines = length > 0 and number >= _FIRST_LINES and not scanner.in_list
        is_full = len(rows) * max(len(names), 1) >= BATCH_CELLS or size >= 4 * BLOCK_CHARACTERS
        if is_full or (are_lines and number == _FIRST_LINES):
            yield (batch := _batch(rows, names, is_nested))
            rows, size = [], 0
            if are_lines and names and batch.frame.columns == list(names):
                for frame in scanner.plain_blocks(batch.frame.schema):
                    number += frame.height
                    yield Batch(frame)
    if rows:
        yield _batch(rows, names, is_nested)
    nested = [name for name in is_nested if is_nested[name]]
    if nested and len(nested) == len(is_nested):
        detail = f"Column {quote(nested[0])} and all others hold lists or objects. {_SHAPE}"
        raise InvalidInputError("not_records", detail, nested[0])
    for name in nested:
        detail = f"Left out {quote(name)}, which holds lists or objects."
        source.note("left_out_column", detail, name)


def _batch(rows: list[dict[str, Any]], names: dict[str, str], is_nested: dict[str, bool]) -> Batch:
    """A column whose first values are all lists or objects is left out. Elsewhere they are text."""
    columns: dict[str, list[Any]] = {}
    for key, name in names.items():
        cells = [row.get(key) for row in rows]
        if name not in is_nested and (types := set(map(type, cells)) - {type(None)}):
            is_nested[name] = types <= {dict, list}
        if name in columns:  # The same key, with other padding.
            cells = [a if b is None else b for a, b in zip(columns[name], cells, strict=True)]
        if not is_nested.get(name):
            columns[name] = cells
    return Batch(pl.DataFrame([to_series(name, cells) for name, cells in columns.items()]))


class _Scanner:
    """Walks through the file, holding little more than a block of it, unless it is one object."""

    def __init__(self, file: TextIO) -> None:
        self.file, self.text, self.position, self.lines_before = file, "", 0, 0
        self.decoder = json.JSONDecoder()
        self.in_list = self._peek() == "["
        self.may_be_whole = not self.in_list

    def values(self) -> Iterator[tuple[Any, int]]:
        """Each value of the outermost list, or of the file, and its length in characters."""
        in_list = self.in_list
        self.position += in_list
        while self._peek() not in ("", "]"):
            yield self._decode()
            self.may_be_whole = False
        if in_list and self._peek() != "]":
            raise self._invalid("The list is never closed", self.position)
        self.position += in_list
        if self._peek():
            raise self._invalid("There is more after the end", self.position)

    def plain_blocks(self, schema: pl.Schema) -> Iterator[pl.DataFrame]:
        """The next rows, as long as each is an object on a line of its own, with these types."""
        while True:
            if len(self.text) - self.position < BLOCK_CHARACTERS:
                self._read_more()
            end = self.text.rfind("\n") + 1
            frame = read_plain_objects(self.text[self.position : end].encode(), schema)
            if frame is None:
                return
            self.position = end
            yield frame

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
                is_long = len(self.text) - self.position > BLOCK_CHARACTERS
                is_cut = len(self.text) - error.pos < BLOCK_CHARACTERS // 2
                if is_long and not (self.may_be_whole and is_cut):
                    reason = f"{error.msg}, or one value is too long"
                    raise self._invalid(reason, error.pos) from None
                if not self._read_more(-1 if is_long else None):
                    raise self._invalid(error.msg, error.pos) from None
            except (RecursionError, ValueError):
                raise self._invalid("A value is too deep or too long", self.position) from None
            else:
                length, self.position = end - self.position, end
                return value, length

    def _read_more(self, size: int | None = None) -> bool:
        block = self.file.read(size or BLOCK_CHARACTERS)
        if block:
            self.lines_before += self.text.count("\n", 0, self.position)
            self.text, self.position = self.text[self.position :] + block, 0
        return bool(block)

    def _invalid(self, reason: str, position: int) -> InvalidInputError:
        line = self.lines_before + self.text.count("\n", 0, position) + 1
        return InvalidInputError("invalid_json", f"Line {line} is not valid JSON: {reason}.")
