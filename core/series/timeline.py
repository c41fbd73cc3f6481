"""Rows arranged by time and by series."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..common.arrays import Floats, Indices

_MOST_TIMES = 1500  # the filter takes a Python step for each; more are pooled
_MOST_CELLS = 200_000  # times by series, whose states are all kept for the backtest


@dataclass(frozen=True)
class Timeline:
    """Each row's cell: its series, and its place among a few distinct times."""

    last: float  # the last of those times, in the clock's own units
    step: float  # the usual gap between them, in the same units
    times: Floats  # (times,) in steps from the last, so none is above 0
    place: Indices  # (rows,)
    series: Indices  # (rows,)

    @classmethod
    def of(cls, clock: Floats, series: Indices) -> Self:
        """From each row's time and series."""
        most = int(np.clip(_MOST_CELLS // (series.max() + 1), 12, _MOST_TIMES))
        distinct, place = np.unique(clock, return_inverse=True)
        if len(distinct) > most:  # pool neighbours, counting back from the last
            size = math.ceil(len(distinct) / most)
            place = (place + -len(distinct) % size) // size
            distinct = np.bincount(place, clock - distinct[0]) / np.bincount(place) + distinct[0]
        step = float(np.median(np.diff(distinct))) if len(distinct) > 1 else 1.0
        return cls(float(distinct[-1]), step, (distinct - distinct[-1]) / step, place, series)

    @property
    def span(self) -> float:
        """The steps from the first time to the last."""
        return max(float(-self.times[0]), 1.0)

    @property
    def n_series(self) -> int:
        """How many series there are."""
        return int(self.series.max()) + 1

    def pooled(self) -> Self:
        """With all the rows as one series."""
        return replace(self, series=np.zeros_like(self.series))

    def cell_means(self, columns: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Means (times, series, columns) of `columns` (columns, rows), and the cells' weights."""
        shape = (len(self.times), self.n_series)
        cell = self.place * self.n_series + self.series
        totals = np.bincount(cell, weights, math.prod(shape))
        sums = np.array([np.bincount(cell, weights * each, len(totals)) for each in columns])
        means = (sums / np.where(totals > 0, totals, 1)).T.reshape(*shape, len(columns))
        return means, totals.reshape(shape).astype(float)
