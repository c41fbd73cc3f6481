"""Parquet files."""

from collections.abc import Iterator

import polars as pl

from ...errors import InvalidInputError
from ...store.files import is_disk_full
from ..source import BATCH_CELLS, Batch, Source
from ..text import quote
from .header import column_names

_PANDAS_INDEX = "__index_level_0__"


def read_parquet(source: Source) -> Iterator[Batch]:
    """The file's rows, with its many types brought down to a few."""
    source.note("format", "Read as Parquet.")
    try:
        table = pl.scan_parquet(source.path, glob=False)
        schema = table.collect_schema()
        names = column_names(schema.names(), source)
        source.limits.check_bytes(table.select(pl.len()).collect().item() * len(names))
        if _PANDAS_INDEX in names:
            source.index_column = _PANDAS_INDEX
        columns = [
            _simplified(pl.nth(index), dtype, name).alias(name)
            for index, (name, dtype) in enumerate(zip(names, schema.dtypes(), strict=True))
        ]
        rows = max(4 * BATCH_CELLS // max(len(names), 1), 1)
        yield from map(Batch, table.select(columns).collect_batches(chunk_size=rows))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        if is_disk_full(error):
            raise
        reason = str(error).partition("\n")[0].replace(str(source.path), "the file")[:200]
        detail = f"The Parquet file cannot be read: {reason}."
        raise InvalidInputError("damaged_file", detail) from None


def _simplified(column: pl.Expr, dtype: pl.DataType, name: str) -> pl.Expr:
    if dtype.is_nested() or dtype in (pl.Binary, pl.Object):
        detail = f"Column {quote(name)} holds {dtype.base_type()} values, which cannot be read."
        raise InvalidInputError("unsupported_type", detail, name)
    if dtype in (pl.Datetime, pl.Date):
        moments = column.cast(pl.Datetime("us"))  # A time with a zone becomes UTC.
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
