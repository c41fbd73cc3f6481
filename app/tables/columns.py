"""Reads a whole column by its rule: plain values at once, and the rest by `read_value`."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from lincde.spelling import read_value

from .rules import ColumnRule
from .text import UnreadableError

DTYPES: dict[str, pl.DataType] = {
    "number": pl.Float64(),
    "category": pl.String(),
    "boolean": pl.Boolean(),
    "datetime": pl.Datetime("us"),
}
_SHORT = 50
_TIDY_ASCII = r"^[!-~](?:[ -~]*[!-~])?$"
_ISO_DAY = r"^[1-9][0-9]{3}-[0-9]{2}-[0-9]{2}"
_ISO_TIME = r"[ T][0-9]{2}:[0-9]{2}:[0-5][0-9](?:\.[0-9]{1,6})?Z?$"


@dataclass(frozen=True)
class Reading:
    """A column's values, null where they are missing or could not be read."""

    values: pl.Series
    failed_rows: pl.Series
    """In order."""
    errors: dict[object, UnreadableError]
    """For each value that could not be read, in the order of the rows."""


def read_column(column: pl.Series, rule: ColumnRule) -> Reading:
    """Read text, numbers, booleans or datetimes as the rule's type."""
    column, dtype = unnamed(column), DTYPES[rule.type]
    if len(column) <= _SHORT:  # Each call of polars costs as much as reading tens of values.
        cells = column.to_list()
        read, errors = _read_each(cells, rule)
        failed = [row for row, cell in enumerate(cells) if cell in errors]
        return Reading(pl.Series(read, dtype=dtype), _rows(failed), errors)
    values = _plain_values(column, rule)
    if values.null_count() == column.null_count():
        return Reading(values, _rows([]), {})
    rest = column.zip_with(values.is_null(), pl.Series([None], dtype=column.dtype))
    distinct = rest.drop_nulls().unique(maintain_order=True)
    read, errors = _read_each(distinct.to_list(), rule)
    others = rest.replace_strict(distinct, pl.Series(read, dtype=dtype), default=None)
    unread = rest.is_in(pl.Series(list(errors), dtype=column.dtype).implode())
    return Reading(values.fill_null(others), unread.arg_true(), errors)


def unnamed(column: pl.Series) -> pl.Series:
    """The methods of a series take a name such as `^a$` for a pattern, and then fail."""
    return column.alias("")


def _rows(rows: list[int]) -> pl.Series:
    return pl.Series(rows, dtype=pl.UInt32)


def _read_each(
    cells: list[object], rule: ColumnRule
) -> tuple[list[object], dict[object, UnreadableError]]:
    read: list[object] = []
    errors = {}
    for cell in cells:
        try:
            read.append(read_value(cell, rule))
        except UnreadableError as error:
            read.append(None)
            errors[cell] = error.with_traceback(None)
    return read, errors


def _plain_values(column: pl.Series, rule: ColumnRule) -> pl.Series:
    """What `read_value` would give, for the values where that is plain; null for the others."""
    dtype, is_text = DTYPES[rule.type], column.dtype == pl.String
    if rule.type == "number" and (is_text or column.dtype.is_numeric()):
        return _plain_numbers(column, rule)
    if rule.type == "category" and is_text and rule.decimal is None:
        return _plain_levels(column, rule)
    if rule.type == "datetime" and is_text and not rule.missing:
        return _iso_datetimes(column)
    if column.dtype == dtype and not is_text and not rule.missing:
        return column
    return pl.Series(dtype=dtype).extend_constant(None, len(column))


def _plain_levels(column: pl.Series, rule: ColumnRule) -> pl.Series:
    levels = column.unique()
    is_missing = levels.str.to_lowercase().is_in([*rule.missing_texts, *rule.gaps])
    others = levels.filter(is_missing | ~levels.str.contains(_TIDY_ASCII))
    return _where(~column.is_in(others.implode()), column) if len(others) else column


def _plain_numbers(column: pl.Series, rule: ColumnRule) -> pl.Series:
    if column.dtype == pl.String and rule.decimal == "comma":
        column = column.str.replace(".", "?", literal=True).str.replace(",", ".", literal=True)
    numbers = column.cast(pl.Float64, strict=False)
    if not rule.missing_numbers and np.isfinite(numbers.to_numpy()).all():
        return numbers  # as most are, and NumPy sees it sooner
    plain = numbers.is_finite()
    if rule.missing_numbers:
        plain &= ~numbers.is_in(list(rule.missing_numbers))
    return _where(plain, numbers)


def _iso_datetimes(column: pl.Series) -> pl.Series:
    if column.unique().str.contains(f"{_ISO_DAY}$").all():
        return column.str.to_date("%Y-%m-%d", strict=False).cast(DTYPES["datetime"])
    text = _where(column.str.contains(f"{_ISO_DAY}(?:$|{_ISO_TIME})"), column)
    text = text.str.strip_suffix("Z").str.replace("T", " ", literal=True)
    text = text.zip_with(text.str.len_bytes() > len("2024-01-31"), text + " 00:00:00")
    return text.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", time_unit="us", strict=False)


def _where(condition: pl.Series, values: pl.Series) -> pl.Series:
    return values.zip_with(condition.fill_null(False), pl.Series([None], dtype=values.dtype))
