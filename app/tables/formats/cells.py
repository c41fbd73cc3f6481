"""Makes columns of the Python values that JSON and workbooks hold."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime

import polars as pl

from ..dates import to_utc
from ..text import NUMBER_MARK, well_formed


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
