"""Parquet and Arrow files, whose columns have types."""

from collections.abc import Callable, Iterator
from pathlib import Path

import polars as pl

from ...errors import InvalidInputError, is_disk_full
from ..source import BATCH_CELLS, Batch, Source
from ..text import quote
from .names import column_names

_PANDAS_INDEX = "__index_level_0__"


def read_parquet(source: Source) -> Iterator[Batch]:
    """The rows of a Parquet file."""
    return _read(source, "Parquet", _scan_parquet)


def read_arrow(source: Source) -> Iterator[Batch]:
    """The rows of an Arrow file, which is also called Feather."""
    return _read(source, "Arrow", lambda path: pl.scan_ipc(path, glob=False))


def read_arrow_stream(source: Source) -> Iterator[Batch]:
    """The rows of an Arrow stream, which polars reads only whole."""
    return _read(source, "Arrow", lambda path: pl.read_ipc_stream(path).lazy())


def _scan_parquet(path: Path) -> pl.LazyFrame:
    """Spark's INT96 times are read as nanoseconds unless told otherwise, and those end in 2262."""
    schema = {
        name: pl.Datetime("us", dtype.time_zone)
        if isinstance(dtype, pl.Datetime) and dtype.time_unit == "ns"
        else dtype
        for name, dtype in pl.scan_parquet(path, glob=False).collect_schema().items()
    }
    casts = pl.ScanCastOptions(datetime_cast="nanosecond-downcast")
    return pl.scan_parquet(path, glob=False, schema=schema, cast_options=casts)


def _read(source: Source, kind: str, scan: Callable[[Path], pl.LazyFrame]) -> Iterator[Batch]:
    source.note("format", f"Read as {kind}.")
    try:
        table = scan(source.path)
        schema = table.collect_schema()
        names = column_names(schema.names(), source)
        source.limits.check_bytes(table.select(pl.len()).collect().item() * len(names))
        if _PANDAS_INDEX in names:
            source.index_column = _PANDAS_INDEX
        for name, dtype in zip(names, schema.dtypes(), strict=True):
            if isinstance(dtype, pl.Datetime) and dtype.time_zone:
                source.zones.named[name] = dtype.time_zone
        columns = [
            _simplified(pl.nth(index), dtype).alias(name)
            for index, (name, dtype) in enumerate(zip(names, schema.dtypes(), strict=True))
            if _is_usable(table.select(pl.nth(index).alias("values")), name, source)
        ]
        if names and not columns:
            detail = f"Column {quote(names[0])} and all others hold lists, structs or bytes."
            raise InvalidInputError("unsupported_type", detail, names[0])
        rows = max(4 * BATCH_CELLS // max(len(names), 1), 1)
        yield from map(Batch, table.select(columns).collect_batches(chunk_size=rows))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        if is_disk_full(error):
            raise
        reason = str(error).partition("\n")[0].replace(str(source.path), "the file")[:200]
        detail = f"The {kind} file cannot be read: {reason}."
        raise InvalidInputError("damaged_file", detail) from None


def _is_usable(column: pl.LazyFrame, name: str, source: Source) -> bool:
    """Whether the column holds single values. Notes what is lost of it."""
    dtype, values = column.collect_schema()["values"], pl.col("values")
    is_foreign = dtype == pl.Object or isinstance(dtype, pl.BaseExtension)  # A period of pandas
    if dtype.is_nested() or is_foreign or (dtype == pl.Binary and not _is_text(column)):
        detail = f"Left out {quote(name)}, which holds {dtype.base_type()} values."
        source.note("left_out_column", detail, name)
        return False
    if dtype in (pl.Datetime, pl.Date):
        n_lost = values.count() - _simplified(values, dtype).count()
        if count := column.select(n_lost).collect(engine="streaming").item():
            detail = (
                f"Read {count:,} dates in {quote(name)} outside the years 1 to 9999 as missing."
            )
            source.note("gap_mark", detail, name)
    return True


def _is_text(column: pl.LazyFrame) -> bool:
    """Older writers do not mark their texts as UTF-8."""
    try:
        column.select(pl.all().cast(pl.String).str.len_bytes().max()).collect(engine="streaming")
    except (pl.exceptions.ComputeError, pl.exceptions.InvalidOperationError):
        return False
    return True


def _simplified(column: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    """The column as one of the few types that a batch has."""
    if dtype in (pl.Datetime, pl.Date):
        moments = column.cast(pl.Datetime("us"), strict=False)  # A time with a zone becomes UTC.
        return pl.when(moments.dt.year().is_between(1, 9999)).then(moments)
    if dtype == pl.Duration:
        return column.dt.total_microseconds() / 1e6
    if dtype.is_float() and dtype != pl.Float64:
        return column.cast(pl.String).cast(pl.Float64)  # 0.1 stays 0.1, as in a CSV of it.
    if dtype in (pl.Float64, pl.Decimal):
        return column.cast(pl.Float64)
    if dtype.is_integer() and dtype not in (pl.UInt64, pl.Int128, pl.UInt128):
        return column.cast(pl.Int64)
    return column if dtype == pl.Boolean else column.cast(pl.String)
