"""Makes columns of the Python values that JSON and workbooks hold."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime

import polars as pl

from app.tables.dates import to_utc
from app.tables.text import well_formed

_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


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
    return pl.Series(name, [None if cell is None else to_text(cell) for cell in cells], pl.String)


def to_text(cell: object) -> str:
    """A cell as text that reads back as the same value."""
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # Among texts with a decimal comma, 1.234 would pass for a thousand and more.
        return text + "0" if _LIKE_THOUSANDS.fullmatch(text) else text
    return well_formed(str(cell))
