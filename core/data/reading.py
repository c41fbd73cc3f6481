"""Reads a column of a query by its feature's rule, as the service does."""

from collections.abc import Callable, Container
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np

from lincde.spelling import ColumnRule, UnreadableError, quote, read_hours, read_value

from ..common.arrays import Array, Floats
from ..common.errors import DataError
from .columns import as_label, as_numbers, is_missing


def read_levels(column: Array, rule: ColumnRule, levels: Container[str | None]) -> Array:
    """A category's column, in which each other spelling of a level has become that level."""

    def read(value: Any) -> Any:
        if is_missing(value) or as_label(value) in levels:
            return value
        value = value.item() if isinstance(value, np.number | np.bool_) else value
        return read_value(value, rule) if isinstance(value, str | int | float | date) else value

    if column.dtype.kind == "M":  # `tolist` gives finer times as bare integers
        column = column.astype("datetime64[us]")
    return _each(column, rule, read)


def read_numbers(column: Array, rule: ColumnRule) -> Array:
    """Any other column, with its texts read, and its numbers that mean missing made so."""

    def read(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        try:
            return read_value(value, rule)
        except UnreadableError:
            if rule.decimal != "comma":  # Python's own spellings, such as "inf", are in no doubt.
                with suppress(DataError):
                    return as_numbers(np.array([value]), rule.name, rule.type == "datetime")[0]
            raise

    if column.dtype.kind in "OUT":
        column = _each(column, rule, read)
    if rule.missing_numbers and column.dtype.kind != "M":
        numbers = as_numbers(column, rule.name, rule.type == "datetime")
        return np.where(np.isin(numbers, list(rule.missing_numbers)), np.nan, numbers)
    return column


def read_numbered_dates(column: Array, rule: ColumnRule, first: float, last: float) -> Floats:
    """Seconds since 1970, from a column in which pandas has left dates such as 20240131 as numbers.

    A number between the `first` and the `last` time of the fit is seconds already.
    """
    seconds = as_numbers(column, rule.name, True).copy()
    outside = np.flatnonzero((seconds < first) | (seconds > last))
    rows = [row for row in outside if isinstance(column[row], int | float | np.number)]
    numbers, places = np.unique(seconds[rows], return_inverse=True)
    read = numbers.astype(object)
    for place, number in enumerate(read):
        with suppress(UnreadableError):
            read[place] = read_value(number, rule)
    seconds[rows] = as_numbers(read, rule.name)[places]
    return seconds


def seconds_of_day(days: Array, times: Array) -> Floats:
    """What a column of times of day adds to each of the dates that has no time of its own."""
    hours = [
        read_hours(str(time).strip()) if isinstance(day, str | date) and ":" not in str(day) else 0
        for day, time in zip(days.tolist(), times.tolist(), strict=True)
    ]
    return np.array([3600.0 * (each or 0) for each in hours])


def _each(column: Array, rule: ColumnRule, read: Callable[[Any], Any]) -> Array:
    """A text that repeats is read once."""
    values, texts = np.empty(len(column), object), dict[str, Any]()
    for row, value in enumerate(column.tolist()):
        try:
            if type(value) is not str:
                values[row] = read(value)
            else:
                values[row] = (
                    texts[value] if value in texts else texts.setdefault(value, read(value))
                )
        except UnreadableError as error:
            detail = f"Column {quote(rule.name)}, row {row}: {quote(value)} {error}."
            raise DataError("invalid_value", detail, rule.name, row) from None
    return values
