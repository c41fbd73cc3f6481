"""The cycles of the day, the week and the year as sums of waves, and the names of a day."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Floats, Mask, require
from ..data.dates.calendar import first_days, months_of
from ..data.dates.zones import DAY
from .timeline import Pace

YEAR = 365.2425 * DAY
SEASON_COLUMNS = 7  # the first of a date's columns, whose effects the waves give
# A weekend's hours, and a Sunday's, may differ from a working day's, so they are cycles too.
_DAILY, _WEEKLY, _YEARLY, _WEEKEND, _SUNDAY = range(5)
_PERIODS = (DAY, 7 * DAY, YEAR, DAY, DAY)
_MOST_WAVES = (12, 3, 12, 12, 4)  # three give each weekday a value of its own, and twelve each hour
_WAVES_FOR_WEEKS = 20  # of the year; a table of weeks has no other way to tell a busy week
_OWN_WAVES = 6  # that each series has beside the shared ones; the filter's cost is their square


@dataclass(frozen=True)
class Waves:
    """Some waves: the cycle of each, and how many times it goes round in that cycle."""

    cycles: NDArray[np.int64]
    orders: NDArray[np.int64]

    @classmethod
    def of(cls, time: Floats, pace: Pace) -> Self:
        """Those that these times repeat, and can tell apart."""
        distinct, found = np.unique(time), []
        gap = np.median(np.diff(distinct)) if len(distinct) > 1 else np.inf
        has_weekends = np.ptp(distinct) > 14 * DAY and (_weekdays(distinct) >= 5).any()
        for cycle, (period, most) in enumerate(zip(_PERIODS, _MOST_WAVES, strict=True)):
            most = _WAVES_FOR_WEEKS if cycle == _YEARLY and gap > 2 * DAY else most
            n_phases = len(np.unique(np.round(_phases(distinct)[cycle] * 96) % 96))
            has_come_round = np.ptp(distinct) >= (1.05 if cycle == _YEARLY else 2) * period
            is_seen = gap < 0.9 * period or not (distinct % DAY == 0).all()
            if pace.is_date and has_come_round and is_seen and (cycle < _WEEKEND or has_weekends):
                found += [(cycle, order + 1) for order in range(min(most, n_phases // 2))]
        return cls(*np.array(found, np.int64).reshape(-1, 2).T.copy())

    def __len__(self) -> int:
        return len(self.orders)

    @property
    def is_yearly(self) -> Mask:
        """Whether each wave is of the year."""
        return np.asarray(self.cycles == _YEARLY)

    def own(self, pace: Pace) -> Self:
        """The few that a series follows for itself: the slowest of its shortest cycles."""
        is_slow = np.take(_PERIODS, self.cycles) / self.orders > 1.9 * pace.step
        kept = np.flatnonzero(is_slow & (self.cycles < _WEEKEND) & (self.orders <= _OWN_WAVES))
        return type(self)(self.cycles[kept[:_OWN_WAVES]], self.orders[kept[:_OWN_WAVES]])

    def at(self, time: Floats) -> Floats:
        """(2 waves, rows): the sine and then the cosine of each."""
        if len(self) == 0:
            return np.zeros((0, len(time)))
        distinct, which = np.unique(time, return_inverse=True)
        angles = 2 * np.pi * self.orders[:, None] * _phases(distinct)[self.cycles]
        first_day = np.array([0, 0, 0, 5, 6])[self.cycles, None, None]
        pairs = np.stack([np.sin(angles), np.cos(angles)], 1) * (_weekdays(distinct) >= first_day)
        return np.asarray(pairs.reshape(2 * len(self), -1)[:, which])

    def check(self) -> None:
        """Refuse stored waves of no cycle."""
        require(self.cycles.ndim == 1 and self.cycles.shape == self.orders.shape, "seasons")
        require(np.isin(self.cycles, range(5)).all() and (self.orders > 0).all(), "seasons")


def _weekdays(time: Floats) -> Floats:
    return (time // DAY + 3) % 7


def _phases(time: Floats) -> Floats:
    """The share (cycles, rows) of each cycle that has gone. Every month is a twelfth of a year."""
    days = time // DAY
    months = months_of(days)
    first = first_days(months)
    year = (months % 12 + (days - first) / (first_days(months + 1) - first)) / 12
    day = time / DAY - days
    return np.array([day, _weekdays(time) / 7, year, day, day])


def season_lengths(pace: Pace) -> tuple[float, ...]:
    """The times after which a series may repeat itself, the shorter first."""
    if not pace.is_date or pace.step > YEAR / 1.5:
        return ()
    if pace.step < DAY:
        return DAY, 7 * DAY
    return (7 * DAY, 364 * DAY) if pace.step < 3 * DAY else (YEAR,)


def trading_days(time: Floats) -> Floats:
    """(8, rows): whether the month has five of each weekday; and of how many working days."""
    months = months_of(time // DAY)
    start = first_days(months)
    has_five = (np.arange(7)[:, None] - start - 3) % 7 < first_days(months + 1) - start - 28
    centered = has_five - 0.35
    return np.vstack([centered, centered[:5].sum(axis=0)])


def day_names(time: Floats) -> Floats:
    """Each way (ways, rows) to name a day that comes round: the 15th, say, or May's last Monday."""
    days, which = np.unique(time // DAY, return_inverse=True)
    months, weekday = months_of(days), (days + 3) % 7
    start, stop = first_days(months), first_days(months + 1)
    gone, left, month = days - start, stop - 1 - days, months % 12
    first, day, after = [
        each.astype(np.int64).astype("datetime64[D]") for each in (start, days, stop)
    ]
    working = np.where(weekday < 5, [np.busday_count(first, day), np.busday_count(day, after)], -1)
    weeks = np.array([gone, left]) // 7 * 7 + weekday
    found = np.array([gone, left, *working, *weeks, gone + 40 * month, *(weeks + 40 * month)])
    return np.asarray(found[:, which])
