"""Finds the numbers, such as -9999, that a file may have in place of a gap."""

from collections.abc import Iterator, Sequence

import polars as pl

from ..schemas import Notice
from .text import option, quote

_NINES = {float(f"{'9' * whole}.{'9' * part}") for whole in range(2, 11) for part in range(5)}
_ROUND = {float(digit * 10**power) for digit in range(1, 10) for power in range(1, 10)}
_SENTINELS = {sign * size for sign in (1, -1) for size in _NINES | _ROUND} | {-1.0, -9.0}
_FEW_LEVELS = 4  # Doses of 1, 10, 100 and 1000 are round and far apart too.


def find_sentinels(table: pl.LazyFrame, names: Sequence[str]) -> Iterator[Notice]:
    """A note for each of these columns of numbers that seems to have any."""
    columns = pl.selectors.by_name(names)
    least, most = pl.collect_all(
        [table.select(columns.min()), table.select(columns.max())], engine="streaming"
    )
    for name in names:
        if {least[name][0], most[name][0]} & _SENTINELS:
            column = table.select(pl.selectors.by_name(name)).collect().to_series().alias("")
            if found := [f"{n:.15g}" for n in _sentinels(column.drop_nulls().cast(pl.Float64))]:
                detail = (
                    f"In {quote(name)}, {' and '.join(found)} may stand for a gap: it recurs, far "
                    "from the other values. It was read as a number. If it is a gap, upload with "
                    f"{'&'.join(option('missing', text) for text in found)}."
                )
                yield Notice(code="maybe_missing", detail=detail, column=name)


def _sentinels(values: pl.Series) -> list[float]:
    """The least and the greatest value, if each is such a number, recurs and is far out."""
    ends = {values.min(), values.max()}
    suspects = sorted(end for end in _SENTINELS & ends if (values == end).sum() > 1)
    rest = values.filter(~values.is_in(suspects))
    found = [value for value in suspects if len(rest) and _is_far(value, rest)]
    return found and found + _sentinels(values.filter(~values.is_in(found)))


def _is_far(value: float, rest: pl.Series) -> bool:
    """Further from the rest than they are wide, or well below zero where none of them is."""
    if abs(value) not in _NINES and rest.n_unique() <= _FEW_LEVELS:
        return False
    least, most = float(rest.to_numpy().min()), float(rest.to_numpy().max())
    return max(least - value, value - most) > most - least or value < -1 < 0 <= least
