"""Turns a query's rows, or a stored dataset's, into the arrays that the core takes."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from app.tables.columns import read_column
from app.tables.rules import ColumnRule
from app.tables.text import UnreadableError, quote, tidy
from app.tables.values import invalid_value, read_value
from core import DataError

Arrays = dict[str, NDArray[Any]]

_DTYPES = {"number": "float64", "category": "O", "boolean": "O", "datetime": "datetime64[us]"}
_PLAIN_NUMBERS = {float, int, type(None)}
_BLOCK_ROWS = 2000


def rows_to_arrays(rows: Sequence[Any], rules: Sequence[ColumnRule]) -> Arrays:
    """An array for each rule, from rows as JSON gives them. Other keys are ignored."""
    if not set(map(type, rows)) <= {dict}:
        index = next(index for index, row in enumerate(rows) if type(row) is not dict)
        raise DataError("invalid_row", f"Row {index} is not an object.", row=index)
    numbers = [rule.name for rule in rules if rule.type == "number" and not rule.missing_numbers]
    arrays = _plain_numbers(rows, numbers)
    return {
        rule.name: arrays[rule.name] if rule.name in arrays else _read(_cells(rows, rule), rule)
        for rule in rules
    }


def frame_to_arrays(frame: pl.DataFrame, rules: Sequence[ColumnRule], first_row: int = 0) -> Arrays:
    """An array for each rule, from rows of a stored dataset that start at `first_row`."""
    arrays: Arrays = {}
    for rule in rules:
        column = frame.get_column(rule.name, default=None)
        if column is None:
            detail = f"The dataset has no column {quote(rule.name)}."
            raise DataError("missing_feature", detail, rule.name)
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
        raise invalid_value(value, error, rule.name, first_row + reading.failed_rows[0])
    return reading.values


def _plain_numbers(rows: Sequence[dict[str, Any]], names: list[str]) -> Arrays:
    """These columns if they hold only JSON numbers and nulls, as most do; else nothing."""
    if len(names) < 2:
        return {}
    matrix, take = np.empty((len(names), len(rows))), itemgetter(*names)
    try:
        for start in range(0, len(rows), _BLOCK_ROWS):
            cells = list(chain.from_iterable(map(take, rows[start : start + _BLOCK_ROWS])))
            block = _floats(cells)
            if block is None:
                return {}
            matrix[:, start : start + _BLOCK_ROWS] = block.reshape(-1, len(names)).T
    except KeyError:
        return {}
    return dict(zip(names, matrix, strict=True))


def _floats(cells: list[Any]) -> NDArray[np.float64] | None:
    if set(map(type, cells)) <= _PLAIN_NUMBERS:
        with suppress(OverflowError):
            array = np.fromiter(cells, np.float64, len(cells))
            return None if np.isinf(array).any() else array
    return None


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
        if " ".join(tidy(key).split()) == name:
            return value
    detail = f"Row {index} has no {quote(name)}. Send null if its value is missing."
    raise DataError("missing_feature", detail, name, index)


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
            raise invalid_value(cell, error, rule.name, index) from None
    return np.array(values, dtype=_DTYPES[rule.type])
