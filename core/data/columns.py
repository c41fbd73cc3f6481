"""Reads mappings, arrays and data frames as named columns of the four types."""

import math
from collections.abc import Mapping
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from numbers import Integral, Number, Real
from typing import Any

import numpy as np

from lincde.spelling import ColumnType as ColumnType

from ..common.arrays import Array, Floats
from ..common.errors import DataError

Columns = dict[str, Array]
LARGEST = 1e100  # larger numbers would overflow when cubed
_LARGEST_EXACT = 2**53  # past this, a float stands for several whole numbers


def as_columns(table: Any, n_rows: int | None = None, labels: bool = True) -> tuple[Columns, int]:
    """The columns of `table` by name, and its number of rows. An array's are x0, x1 and so on.

    With `labels`, a pandas or Arrow category becomes text, so that it stays one even of numbers.
    """
    if isinstance(table, Mapping) and not _is_sparse(table):
        columns = {str(name): _as_array(column, labels) for name, column in table.items()}
    elif hasattr(table, "columns"):
        names = table.schema.names if _is_arrow(table) else table.columns
        if len({str(name) for name in names}) < len(names):
            raise DataError("invalid_table", "Two columns have the same name.")
        columns = {str(name): _as_array(table[name], labels) for name in names}
    else:
        matrix = _as_array(table)
        if matrix.ndim != 2:
            raise DataError(
                "invalid_table",
                "The covariates must be a mapping, a data frame or a 2-D array. "
                "Reshape your data to (rows, features).",
            )
        columns = {f"x{index}": column for index, column in enumerate(matrix.T.copy())}
        n_rows = len(matrix) if n_rows is None else n_rows
    for name, column in columns.items():
        if column.ndim != 1:
            raise DataError("invalid_table", f"Column {name!r} is not a list of values.", name)
        n_rows = len(column) if n_rows is None else n_rows
        if len(column) != n_rows:
            raise DataError(
                "invalid_table", f"Column {name!r} has {len(column)} rows, not {n_rows}.", name
            )
    return columns, 1 if n_rows is None else n_rows


def _is_sparse(table: Any) -> bool:
    return hasattr(type(table), "toarray")


def _is_arrow(values: Any) -> bool:
    return type(values).__module__.startswith("pyarrow")


def _as_array(column: Any, labels: bool = True) -> Array:
    if isinstance(column, np.ma.MaskedArray):  # a masked value is a missing one
        if column.dtype.kind in "mM":
            return np.asarray(column.filled(column.dtype.type("NaT")))
        return np.where(np.ma.getmaskarray(column), np.array(None), column.data)
    if isinstance(column, np.ndarray):
        return np.asarray(column)
    if _is_sparse(column):  # what it leaves out is 0, not missing
        return np.asarray(column.toarray())
    kind = column.type if _is_arrow(column) else getattr(column, "dtype", "")
    if str(kind).startswith(("category", "dictionary")):
        values = column.to_pylist() if _is_arrow(column) else column
        return np.fromiter(map(as_label, values) if labels else values, object, len(column))
    if getattr(kind, "tz" if _is_arrow(column) else "time_zone", None) not in (None, "UTC"):
        # NumPy's dates would lose the zone of Arrow's and polars'.
        return np.array(column.to_pylist() if _is_arrow(column) else column.to_list(), object)
    if hasattr(column, "to_numpy") and not _is_arrow(column):
        return np.asarray(column.to_numpy())
    return np.asarray(column, dtype=None if _is_arrow(column) else object)


def is_missing(value: Any) -> bool:
    """Whether it is None, a NaN of any type, or pandas' NA or NaT."""
    if isinstance(value, Decimal):  # a signalling NaN cannot be compared
        return value.is_nan()
    return value is None or type(value).__name__ == "NAType" or value != value


def type_of(column: Array) -> ColumnType:
    """The type of a column, from its dtype or else its values."""
    if column.dtype.kind != "O":
        kinds: dict[str, ColumnType] = {"b": "boolean", "M": "datetime"}
        other: ColumnType = "number" if column.dtype.kind in "fiumc" else "category"
        return kinds.get(column.dtype.kind, other)
    types = {type(value) for value in column.tolist() if not is_missing(value)}
    if types and types <= {bool, np.bool_}:
        return "boolean"
    if all(issubclass(kind, Number | np.bool_ | timedelta | time) for kind in types):
        return "number"
    if all(issubclass(kind, date | np.datetime64) or _is_period(kind) for kind in types):
        return "datetime"
    return "category"


def _is_period(kind: type) -> bool:
    """pandas' month, quarter and so on, which is read as the time that it starts."""
    return kind.__name__ == "Period"


def as_numbers(column: Array, name: str, is_time: bool = False) -> Floats:
    """Floats, with NaN for a missing value, and seconds for a duration or since 1970 for a time."""
    if column.dtype.kind in "fiub":
        return column.astype(np.float64, copy=False)
    if column.dtype.kind == "c":
        raise DataError("invalid_value", f"Complex data not supported, in column {name!r}.", name)
    if column.dtype.kind == "M":
        column = column - np.datetime64(0, "s")
    if column.dtype.kind == "m":
        return np.asarray(column / np.timedelta64(1, "s"))
    numbers = np.empty(len(column))
    for row, value in enumerate(column.tolist()):
        try:
            is_text = is_time and isinstance(value, str)
            numbers[row] = _as_number(datetime.fromisoformat(value) if is_text else value)
        except (TypeError, ValueError, OverflowError):
            needed = "a time" if is_time else "a number"
            detail = f"Column {name!r} needs {needed} in row {row}, not {value!r:.60}."
            raise DataError("invalid_value", detail, name, row) from None
    return numbers


def _as_number(value: Any) -> float:
    if is_missing(value):
        return np.nan
    if isinstance(value, np.complexfloating):  # `float` would drop the imaginary part
        raise TypeError
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, np.timedelta64):
        return float(value / np.timedelta64(1, "s"))
    if isinstance(value, time):  # of day: the seconds since midnight
        return 3600 * value.hour + 60 * value.minute + value.second + value.microsecond / 1e6
    if _is_period(type(value)):
        value = value.start_time
    if isinstance(value, datetime):
        return (value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp()
    if isinstance(value, date | np.datetime64):
        return float((np.datetime64(value) - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    return float(value)


def as_label(value: Any) -> str | None:
    """A category's name, such that 3, 3.0, Decimal("3.00") and "3" are one."""
    if isinstance(value, str):
        return value
    if is_missing(value):
        return None
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float | np.floating):
        return str(int(value)) if float(value).is_integer() else str(value)
    if isinstance(value, Decimal | Real) and not isinstance(value, Integral):
        number: Any = value
        if -LARGEST < number < LARGEST:  # a whole one keeps all its digits, as an id needs
            return str(math.floor(number) if number == math.floor(number) else float(number))
    return str(value)


def as_vector(values: Any, name: str) -> Floats:
    """One column of numbers that stands alone, as a response or weights do."""
    column = _as_array(values)
    if column.ndim == 2 and column.shape[1] == 1:
        column = column[:, 0]
    if column.ndim != 1:
        raise DataError("invalid_table", f"{name!r} must be one list of numbers.", name)
    return as_numbers(column, name)


def as_ranks(values: Any, name: str) -> Floats:
    """Numbers that sort and group as the values do, with NaN for a missing one."""
    column = as_columns({name: values})[0][name]
    if type_of(column) == "category":
        return _places([as_label(value) for value in column.tolist()])
    numbers = as_numbers(column, name)
    if (np.abs(numbers) >= _LARGEST_EXACT).any():
        places = _places([None if is_missing(value) else value for value in column.tolist()])
        if len(np.unique(places)) > len(np.unique(numbers)):  # long ids that floats would merge
            return places
    return numbers


def _places(values: list[Any]) -> Floats:
    """Each value's place among the distinct ones, sorted, and NaN for None."""
    places = {value: place for place, value in enumerate(sorted(set(values) - {None}))}
    return np.array([places.get(value, np.nan) for value in values], dtype=float)
