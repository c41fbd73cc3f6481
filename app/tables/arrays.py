"""Turns a query's rows, or a stored dataset's, into the arrays that the core takes."""

import struct
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, starmap
from operator import itemgetter
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from lincde.spelling import read_value, single_spaced

from ..errors import InvalidInputError
from .clocks import at_times
from .columns import read_column
from .rules import ColumnRule
from .text import UnreadableError, quote

Arrays = dict[str, NDArray[Any]]

_DTYPES = {"number": "float64", "category": "O", "boolean": "O", "datetime": "datetime64[us]"}
_PLAIN_NUMBERS = {float, int, type(None)}
_BLOCK_ROWS = 2000


def rows_to_arrays(rows: Sequence[Any], rules: Sequence[ColumnRule]) -> Arrays:
    """An array for each rule, from rows as JSON gives them. Other keys are ignored."""
    if not set(map(type, rows)) <= {dict}:
        index = next(index for index, row in enumerate(rows) if type(row) is not dict)
        raise InvalidInputError("invalid_row", f"Row {index} is not an object.", row=index)
    numbers = [rule.name for rule in rules if rule.type == "number" and not rule.missing_numbers]
    arrays = _plain_numbers(rows, numbers)
    return {r.name: arrays[r.name] if r.name in arrays else _column(rows, r) for r in rules}


def frame_to_arrays(frame: pl.DataFrame, rules: Sequence[ColumnRule], first_row: int = 0) -> Arrays:
    """An array for each rule, from rows of a stored dataset that start at `first_row`."""
    arrays: Arrays = {}
    for rule in rules:
        column = frame.get_column(rule.name, default=None)
        if column is None:
            detail = f"The dataset has no column {quote(rule.name)}."
            raise InvalidInputError("missing_feature", detail, rule.name)
        if not (rule.type == "category" and column.dtype == pl.String and rule.decimal is None):
            column = _converted(column, rule, first_row)
        if rule.type == "boolean":
            arrays[rule.name] = np.array(column.to_list(), dtype=object)
        else:
            arrays[rule.name] = column.to_numpy()
    return arrays


def _converted(column: pl.Series, rule: ColumnRule, first_row: int) -> pl.Series:
    reading = read_column(column, rule)
    for value, error in reading.errors.items():
        raise _invalid_value(value, error, rule.name, first_row + reading.failed_rows[0])
    return reading.values


def _plain_numbers(rows: Sequence[dict[str, Any]], names: list[str]) -> Arrays:
    """These columns if they hold only JSON numbers and nulls, as most do; else nothing."""
    if len(names) < 2:
        return {}
    matrix, take = np.empty((len(names), len(rows))), itemgetter(*names)
    for start in range(0, len(rows), _BLOCK_ROWS):
        try:
            block = _packed(list(map(take, rows[start : start + _BLOCK_ROWS])))
        except KeyError:
            return {}
        if block is None:
            return {}
        matrix[:, start : start + _BLOCK_ROWS] = block.reshape(-1, len(names)).T
    return dict(zip(names, matrix, strict=True))


def _packed(rows: list[tuple[Any, ...]]) -> NDArray[np.float64] | None:
    """As `_floats` of all the cells. `struct` is faster, but takes no null and takes true as 1."""
    if len(rows) > 1:
        with suppress(struct.error):
            array = np.frombuffer(b"".join(starmap(struct.Struct(f"{len(rows[0])}d").pack, rows)))
            suspects = np.flatnonzero((array == 0) | (array == 1)) // len(rows[0])
            cells = chain.from_iterable(rows[row] for row in set(suspects.tolist()))
            return None if bool in set(map(type, cells)) or np.isinf(array).any() else array
    return _floats(list(chain.from_iterable(rows)))


def _floats(cells: list[Any]) -> NDArray[np.float64] | None:
    if set(map(type, cells)) <= _PLAIN_NUMBERS:
        with suppress(OverflowError):
            array = np.fromiter(cells, np.float64, len(cells))
            return None if np.isinf(array).any() else array
    return None


def _column(rows: Sequence[dict[str, Any]], rule: ColumnRule) -> NDArray[Any]:
    cells = _cells(rows, rule)
    values = _read(cells, rule)
    if rule.time_column is None or rule.type != "datetime":
        return values
    times = [
        None if ":" in str(day) else str(row.get(rule.time_column))  # A date may have its own.
        for day, row in zip(cells, rows, strict=True)
    ]
    return at_times(pl.Series(values), pl.Series(times, dtype=pl.String)).to_numpy()


def _cells(rows: Sequence[dict[str, Any]], rule: ColumnRule) -> list[Any]:
    try:
        return list(map(itemgetter(rule.name), rows))
    except KeyError:
        return [_untidy_cell(row, rule.name, index) for index, row in enumerate(rows)]


def _untidy_cell(row: dict[str, Any], name: str, index: int) -> Any:
    """A key may have the padding that the name in the file had."""
    if name in row:
        return row[name]
    for key, value in row.items():
        if single_spaced(key) == name:
            return value
    detail = f"Row {index} has no {quote(name)}. Send null if its value is missing."
    raise InvalidInputError("missing_feature", detail, name, index)


def _read(cells: list[Any], rule: ColumnRule) -> NDArray[Any]:
    is_plain = rule.type == "number" and not rule.missing_numbers
    if is_plain and (array := _floats(cells)) is not None:
        return array
    texts: dict[str, object] = {}
    values: list[object] = []
    for index, cell in enumerate(cells):
        try:
            if type(cell) is not str:
                values.append(read_value(cell, rule))
            elif cell in texts:
                values.append(texts[cell])
            else:
                values.append(texts.setdefault(cell, read_value(cell, rule)))
        except UnreadableError as error:
            raise _invalid_value(cell, error, rule.name, index) from None
    return np.array(values, dtype=_DTYPES[rule.type])


def _invalid_value(
    value: object, error: UnreadableError, column: str, row: int
) -> InvalidInputError:
    shown = {list: "a list", dict: "an object", bool: str(value).lower()}.get(type(value))
    detail = f"Column {quote(column)}, row {row}: {shown or quote(value)} {error}."
    return InvalidInputError("invalid_value", detail, column, row)
