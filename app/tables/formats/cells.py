"""Makes columns of the Python values that JSON and workbooks hold."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime
from itertools import islice

import polars as pl

from lincde.spelling import to_utc

from ..source import BATCH_CELLS, Batch
from ..text import NUMBER_MARK, well_formed
from .lines import Line

Row = tuple[int, Sequence[object]]
"""A line's number and its cells."""


def to_batches(rows: Iterable[Row], names: Sequence[str]) -> Iterator[Batch]:
    """Rows that each have a cell for every name."""
    rows = iter(rows)
    while part := list(islice(rows, max(BATCH_CELLS // len(names), 1))):
        columns = zip(*(cells for _, cells in part), strict=True)
        series = [
            to_series(name, [None if cell == "" else cell for cell in cells])
            for name, cells in zip(names, columns, strict=True)
        ]
        yield Batch(pl.DataFrame(series), [number for number, _ in part])


def to_line(row: Row) -> Line:
    """The row as a text file would spell it."""
    return Line(row[0], ["" if cell is None else to_text(cell) for cell in row[1]])


def to_series(name: str, cells: Sequence[object]) -> pl.Series:
    """A typed column if the cells are of one type, and else a column of their texts."""
    types = set(map(type, cells)) - {type(None)}
    with suppress(TypeError, OverflowError, UnicodeEncodeError):
        if types <= {str}:
            return pl.Series(name, cells, pl.String)
        if types <= {bool}:
            return pl.Series(name, cells, pl.Boolean)
        if types <= {int}:
            return pl.Series(name, cells, pl.Int64)
        if types <= {int, float} and float in types:
            return pl.Series(name, cells, pl.Float64)
        if types <= {date, datetime}:
            moments = [to_utc(cell) if isinstance(cell, date) else None for cell in cells]
            return pl.Series(name, moments, pl.Datetime("us"))
    return pl.Series(name, list(map(_among_texts, cells)), pl.String)


def to_text(cell: object) -> str:
    """A cell as a text file would spell it."""
    if isinstance(cell, bool):
        return str(cell).lower()
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else well_formed(str(cell))


def _among_texts(cell: object) -> str | None:
    if cell is None:
        return None
    text = to_text(cell)
    return NUMBER_MARK + text if isinstance(cell, float) and "." in text else text
