"""Tables as users hold them: pandas, polars, Arrow, a mapping of columns, or a list of rows.

A library is imported only by a user who passes one of its frames, or to upload a table.
"""

import io
import math
import sys
from collections.abc import Collection, Iterable, Mapping
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import Any
from zoneinfo import available_timezones

from .errors import InvalidInputError

_FRAMES = {
    "pandas": ["DataFrame"],
    "polars": ["DataFrame", "LazyFrame"],
    "pyarrow": ["Table", "RecordBatch"],
}


class Frame:
    """A table whose columns are read by name, and which makes others of its own kind."""

    def __init__(self, data: Any) -> None:
        self._kind = _kind_of(data)
        self._data = data.collect() if self._kind == "polars" and hasattr(data, "collect") else data
        self._columns, self._index = self._named_columns(), self._named_index()
        lengths = set(map(len, self._columns.values()))
        if len(lengths) > 1:
            raise InvalidInputError("invalid_table", "The columns differ in their lengths.")
        self.n_rows: int = max(lengths, default=1) if self._kind == "mapping" else len(self._data)

    @property
    def names(self) -> list[str]:
        """Of the columns."""
        return list(self._columns)

    @property
    def categories(self) -> list[str]:
        """The columns whose type says that they are categories, even if they hold numbers."""
        return [name for name, column in self._columns.items() if _is_category(column)]

    def column(self, name: str, start: int = 0, stop: int | None = None) -> list[Any]:
        """A column, or a named level of a pandas index, as JSON values."""
        column = (self._index | self._columns).get(name)
        if column is None:
            raise InvalidInputError("unknown_column", f"The table has no column {name!r}.", name)
        return plain_list(getattr(column, "iloc", column)[start:stop])

    def rows(
        self, only: Collection[str] | None = None, start: int = 0, stop: int | None = None
    ) -> list[dict[str, Any]]:
        """Rows for a query. `only` names columns as the service does, with no padding."""
        names = [n for n in self._index | self._columns if only is None or {n, _tidy(n)} & {*only}]
        if not names:
            return [{} for _ in range(self.n_rows)[start:stop]]
        columns = [self.column(name, start, stop) for name in names]
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]

    def parquet(self, index_levels: Collection[str] = ()) -> io.BytesIO:
        """The table as a file, with those of `index_levels` that its index has."""
        import polars as pl

        columns = {n: c for n, c in self._index.items() if n in index_levels} | self._columns
        file = io.BytesIO()
        table = pl.DataFrame([_series(name, column) for name, column in columns.items()])
        # Widened here as it is in a query, so that a value is the same number in both.
        table.cast({pl.Float32: pl.Float64}).write_parquet(file, compression="lz4")
        file.seek(0)
        return file

    def like(self, columns: Mapping[str, list[Any]], *, same_rows: bool = True) -> Any:
        """A table of this one's kind. With `same_rows`, a pandas frame has this one's index."""
        if self._kind == "pandas":
            index = self._data.index if same_rows else None
            return sys.modules["pandas"].DataFrame(columns, index=index)
        if self._kind == "polars":
            return sys.modules["polars"].DataFrame(columns, strict=False)
        if self._kind == "pyarrow":
            return sys.modules["pyarrow"].table(dict(columns))
        if self._kind == "mapping":
            return dict(columns)
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def originals(self, name: str, values: list[Any]) -> list[Any]:
        """JSON values of a column as the table has them: a date, and not its text."""
        own = dict(
            zip(self.column(name), _values((self._index | self._columns)[name]), strict=True)
        )
        return [own.get(value, value) for value in values]

    def dates_like(self, name: str, stamps: list[Any]) -> list[Any]:
        """The service's times as a column has its own: as dates, in a zone, or in UTC."""
        if not isinstance(stamps[0], str):
            return stamps
        own = next(iter(_values((self._index | self._columns).get(name, []))), None)
        moments = list(map(datetime.fromisoformat, stamps))
        if zone := getattr(own, "tzinfo", None):
            are_days = not any(each.hour or each.minute for each in moments)
            return [t.replace(tzinfo=zone) if are_days else t.astimezone(zone) for t in moments]
        return [t.date() if type(own) is date else t.replace(tzinfo=None) for t in moments]

    def _named_columns(self) -> dict[str, Any]:
        data = self._data
        if self._kind == "rows":
            names = dict.fromkeys(name for row in data for name in row)
            pairs = [(name, _cells(data, name)) for name in names]
        elif self._kind == "mapping":
            # pandas' `to_dict()` gives each column as a mapping from the rows' labels.
            labels = dict.fromkeys(k for c in data.values() if isinstance(c, Mapping) for k in c)
            pairs = [(name, _listed(name, column, labels)) for name, column in data.items()]
        elif self._kind == "pyarrow":
            pairs = list(zip(data.column_names, data.columns, strict=True))
        else:
            pairs = list(data.items() if self._kind == "pandas" else data.to_dict().items())
        columns = {str(name): column for name, column in pairs}
        if len(columns) < len(pairs):
            raise InvalidInputError("duplicate_column", "Two columns have the same name.")
        return columns

    def _named_index(self) -> dict[str, Any]:
        if self._kind != "pandas":
            return {}
        index = self._data.index
        named = [(place, name) for place, name in enumerate(index.names) if name is not None]
        return {str(name): index.get_level_values(place) for place, name in named}


def plain(value: Any) -> Any:
    """A value, or a nest of them, as JSON has it. A gap of any kind is None."""
    if value is None or type(value) in (str, int, bool):
        return value
    if _is_numpy(value) and not value.ndim:
        value = _in_microseconds(value).tolist()  # None if it is masked
    if isinstance(value, bytes):
        return _text(value)
    if isinstance(value, float | Decimal):
        number = float(value)  # JSON has no infinity, and the service names where its text is.
        return number if math.isfinite(number) else None if math.isnan(number) else str(number)
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, str | int):
        return value
    if hasattr(value, "to_timestamp") and _is_single(value):  # a pandas period
        value = value.to_timestamp()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    return str(value) if _is_single(value) else plain_list(value)


def plain_list(values: Any) -> list[Any]:
    """A list, an array or a series as JSON values."""
    return list(
        map(plain, _in_microseconds(values).tolist() if _is_numpy(values) else _values(values))
    )


def _values(column: Any) -> Any:
    """Arrow's arrays hold scalars of their own."""
    return column.to_pylist() if hasattr(column, "to_pylist") else column


def _text(value: bytes) -> str:
    try:
        return value.decode()
    except UnicodeDecodeError:
        return f"0x{value.hex()}"


def _is_numpy(value: Any) -> bool:
    return type(value).__module__.partition(".")[0] == "numpy"


def _is_category(column: Any) -> bool:
    kind = getattr(column, "dtype", getattr(column, "type", ""))
    return str(kind).lower().startswith(("categor", "enum", "dictionary"))


def _listed(name: str, column: Any, labels: Collection[Any]) -> Any:
    """One column of a mapping, as something that has a length and can be sliced."""
    if not isinstance(column, Mapping):
        return (
            [column]
            if _is_single(column)
            else column
            if hasattr(column, "__getitem__")
            else [*column]
        )
    for label in (label for label in labels if label not in column):
        detail = f"Column {name!r} has no row {label!r}, which others have. Give None for a gap."
        raise InvalidInputError("invalid_row", detail, name)
    return [column[label] for label in labels]


def _kind_of(data: Any) -> str:
    for library, kinds in _FRAMES.items():
        if any(isinstance(data, getattr(sys.modules.get(library), kind, ())) for kind in kinds):
            return library
    if isinstance(data, Mapping):
        return "mapping"
    if isinstance(data, list | tuple) and all(isinstance(row, Mapping) for row in data):
        return "rows"
    raise InvalidInputError(
        "invalid_table",
        "A table is a pandas, polars or Arrow frame, a mapping of columns or a list of rows, "
        f"not a {type(data).__name__}.",
    )


def _cells(rows: Iterable[Mapping[str, Any]], name: str) -> list[Any]:
    """A key that some rows lack may be mistyped, so it is no silent gap."""
    for index, row in enumerate(rows):
        if name not in row:
            detail = f"Row {index} has no {name!r}, which others have. Give None for a gap."
            raise InvalidInputError("invalid_row", detail, name, index)
    return [row[name] for row in rows]


def _series(name: str, column: Any) -> Any:
    import polars as pl

    # The others become the text that they are in a query.
    if isinstance(column, pl.Series) and column.dtype not in (pl.Binary, pl.Time, pl.Object):
        return column.alias(name)
    dtype: Any = getattr(column, "dtype", None)
    if type(dtype).__module__.startswith("numpy") and dtype.kind in "fiubMm":
        array = column.to_numpy() if hasattr(column, "to_numpy") else column
        array = array.astype(float) if dtype.kind == "f" else _in_microseconds(array)
        if hasattr(array, "mask"):
            gaps = sys.modules["numpy.ma"].getmaskarray(array).nonzero()[0]
            return pl.Series(name, array.data.copy(), nan_to_null=True).scatter(gaps, None)
        return pl.Series(name, array, nan_to_null=True)
    values = plain_list(column)
    zone = getattr(getattr(column, "type", dtype), "tz", None)
    if zone and (key := str(zone)) in available_timezones():  # Its offsets would not name it.
        moments = [each and datetime.fromisoformat(each).astimezone(UTC) for each in values]
        return pl.Series(name, moments, pl.Datetime("us", "UTC")).dt.convert_time_zone(key)
    types = set(map(type, values)) - {type(None)}
    if len(types) > 1 and types != {int, float}:  # The service reads such a mix as it does a CSV's.
        values = [None if value is None else str(value) for value in values]
    return pl.Series(name, values, strict=False)


def _in_microseconds(array: Any) -> Any:
    """NumPy gives finer times to Python as bare integers."""
    kind = array.dtype.kind
    return array.astype(f"{kind}8[us]") if kind in "Mm" else array


def _is_single(value: Any) -> bool:
    return isinstance(value, str | bytes) or not isinstance(value, Iterable)


def _tidy(name: str) -> str:
    return " ".join(name.split())
