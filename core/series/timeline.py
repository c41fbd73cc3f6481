"""Rows arranged by time and by series."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..common.arrays import Floats, Indices, require
from ..common.hashing import Hashes
from ..data.dates.zones import DAY

_MOST_TIMES = 4000  # the filter takes a Python step for each
_MOST_CELLS = 3_000_000  # times by series
_HOUR = DAY / 24
_BUCKETS = (60, 600, _HOUR, DAY, 7 * DAY)  # in which too many times are pooled


@dataclass(frozen=True)
class Clock:
    """When each row happened, and in which series."""

    time: Floats  # (rows,)
    column: int | None  # holds `time`, if queries have it too
    is_date: bool
    series_columns: tuple[int, ...]
    horizon: int | None = None  # the steps ahead that matter, if the caller said
    may_keep_rows: bool = True

    def subset(self, rows: Indices) -> Self:
        """Only these rows."""
        return replace(self, time=self.time[rows])


@dataclass(frozen=True)
class Pace:
    """How a table's time passes."""

    step: float  # the usual gap between two times, in the clock's units
    is_date: bool
    is_pooled: bool  # the times within a step count as one

    @classmethod
    def of(cls, clock: Clock, most: int) -> Self:
        """Times are pooled if there are more than `most`, but a steady hour or day never is."""
        distinct = np.unique(clock.time)
        gaps = np.diff(distinct) if len(distinct) > 1 else np.ones(1)
        step = float(np.median(gaps))
        is_steady = np.mean(np.abs(gaps - step) < step / 8) > 0.6
        if len(distinct) <= (most if is_steady else most / 4):
            return cls(step, clock.is_date, False)
        wanted = float(np.ptp(distinct)) / (most if is_steady else max(most / 4, 12))
        if clock.is_date:
            wanted = next((each for each in _BUCKETS if each >= wanted), wanted)
            wanted = min(wanted, _HOUR) if is_steady else wanted
        return cls(float(max(wanted, step)), clock.is_date, bool(wanted > step))

    def snapped(self, time: Floats) -> Floats:
        """The time that each counts as."""
        return time // self.step * self.step if self.is_pooled else time

    def check(self) -> None:
        """Refuse a stored step that is none."""
        require(self.step > 0, "forecast")


@dataclass(frozen=True)
class Timeline:
    """Each row's cell: its series, and its place among the distinct times."""

    pace: Pace
    times: Floats  # (times,) rising
    place: Indices  # (rows,) negative for a row that is too old to be followed
    series: Indices  # (rows,)
    n_series: int

    @classmethod
    def of(cls, clock: Clock, names: Hashes) -> Self:
        """From each row's time, and the name of its series. Those are numbered in order."""
        series = np.unique(names, return_inverse=True)[1]
        n_series = int(series.max()) + 1
        most = int(np.clip(_MOST_CELLS // n_series, 12, _MOST_TIMES))
        pace = Pace.of(clock, most)
        times, place = np.unique(pace.snapped(clock.time), return_inverse=True)
        dropped = max(len(times) - most, 0)
        return cls(pace, times[dropped:], place - dropped, series, n_series)

    def cell_means(self, columns: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Means (columns, times, series) of `columns` (columns, rows), and the rows in each."""
        shape, weights = (len(self.times), self.n_series), weights * (self.place >= 0)
        cell = self.place.clip(0) * self.n_series + self.series
        totals, counts, *sums = (
            np.bincount(cell, each, shape[0] * shape[1]).reshape(shape)
            for each in (weights, weights > 0, *np.where(weights > 0, columns, 0) * weights)
        )
        return np.array(sums) / np.where(totals > 0, totals, 1), counts.astype(float)
