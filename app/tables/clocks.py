"""Joins a column of dates to the column that holds their times of day."""

import re

import polars as pl

from lincde.spelling import CLOCK

from .columns import read_column, unnamed
from .rules import ColumnRule

_HOURS = ColumnRule(name="time", type="number", unit=CLOCK)
_JUST_TIME = re.compile(r"[(\[].*|time|hours?|(?:uhr)?zeit|heure|hora|tijd|of.?day|utc|gmt|local")


def date_of(clock: str, dates: list[str]) -> str | None:
    """The last of these columns that the times belong to, going by their names.

    `Time` goes with any date and `start_time` with `start_date`, but `lap_time` not with `date`.
    """
    topic = re.sub(r"[\W_]", "", _JUST_TIME.sub("", clock.lower()))
    return next((d for d in reversed(dates) if topic in re.sub(r"[\W_]", "", d.lower())), None)


def at_times(days: pl.Series, times: pl.Series) -> pl.Series:
    """Each day at its time. With none that can be read, it stays at midnight."""
    microseconds = (read_column(times, _HOURS).values.fill_null(0) * 3600e6).round()
    return unnamed(days) + microseconds.cast(pl.Int64).cast(pl.Duration("us"))
