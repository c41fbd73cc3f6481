"""The columns that the fit reads in place of a date."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self
from zoneinfo import ZoneInfo

import numpy as np

from ...common.arrays import Array, Floats
from ...common.params import Params
from .holidays import Holidays
from .zones import DAY, Zone, zone_carried_by

Period = Literal["moment", "day", "week", "month", "quarter", "year"]
MONTHS: dict[Period, int] = {"month": 1, "quarter": 3, "year": 12}
YEARLY_COLUMNS = (1, 4, 5, 6)  # those of a time's columns that tell its place in the year
FARTHEST = 1e13  # seconds from 1970 that NumPy's dates still hold
_SEASONS = ("time", "month", "weekday", "hour", "share_of_year", "year_sine", "year_cosine")
_LEAST_PERIODS = 4  # fewer dates may be a month apart by chance
_LEAST_MONTHS = 3  # in fewer, the day of the month only says again when a row happened


@dataclass(frozen=True)
class Calendar:
    """What a feature's dates mean. The default is that of the models of 0.2.0."""

    period: Period = "moment"  # what one stamp stands for
    zone: Zone | None = None
    holidays: Holidays | None = None
    has_month_days: bool = False

    @classmethod
    def learn(cls, column: Array, moments: Floats, params: Params) -> Self:
        """From a training column, and those of its `moments` that are not missing."""
        times = np.unique(moments.clip(-FARTHEST, FARTHEST))
        carried = zone_carried_by(column)
        clock = ZoneInfo(params.time_zone) if params.time_zone else carried
        zone = Zone.of(clock, times[0], times[-1]) if clock else None
        are_dates = not (times % DAY).any()
        if zone and not (
            any(zone.offsets) and (carried or are_dates or not zone.is_shown_by(times))
        ):
            zone = None
        local = zone.local(times) if zone and not are_dates else times
        first, last = (months_of(local[[0, -1]] // DAY) // 12 + 1970).tolist()
        holidays = Holidays.of(params.holidays, first, last) if params.holidays else None
        period = _period(local)
        is_long = np.ptp(local) > _LEAST_MONTHS * 30 * DAY
        return cls(period, zone, holidays, bool(is_long and period not in MONTHS))

    def after(self, older: "Calendar") -> "Calendar":
        """For an update, whose few rows tell less than those of the `older` model did."""
        return replace(
            older, zone=self.zone or older.zone, holidays=self.holidays or older.holidays
        )

    @cached_property
    def levels(self) -> dict[str, int]:
        """Each column by name, with its number of levels, or 0 for a number.

        `holidays` counts those in the row's day, week or longer period. `holiday` is 0 for none,
        and else 1 plus the place in `Holidays.names`; the next two say the same of the day or the
        week after the row's, and of the one before.
        """
        found = dict.fromkeys(_SEASONS, 0)
        if self.has_month_days:
            found |= {"day_of_month": 0, "days_to_month_end": 0}
        if self.holidays:
            found["holidays"] = 0
            if self.period not in MONTHS:
                named = ("holiday", "before_holiday", "after_holiday")
                found |= dict.fromkeys(named, len(self.holidays.names) + 1)
        return found

    def wall(self, moments: Floats) -> Floats:
        """The wall clock's time. In a table of days, a bare date means that day anywhere."""
        if self.zone is None:
            return moments
        is_date = (moments % DAY == 0) & (self.period != "moment")
        return np.where(is_date, moments, self.zone.local(moments))

    def local(self, moments: Floats) -> Floats:
        """The wall clock's time at each moment, or the start of its month, quarter or year."""
        times = self.wall(moments.clip(-FARTHEST, FARTHEST))
        if count := MONTHS.get(self.period):
            times = first_days(months_of(times // DAY) // count * count) * DAY + 0 * times
        return times

    def moments(self, local: Floats) -> Floats:
        """Moments whose `wall` times these are."""
        if self.zone is None:
            return local
        is_date = (local % DAY == 0) & (self.period != "moment")
        return np.where(is_date, local, self.zone.moments(local))

    def columns(self, moments: Floats) -> Floats:
        """Those that `levels` names (columns, rows), with NaN for a missing date."""
        time = self.local(moments)
        days = np.floor(time / DAY)
        months, gaps = months_of(days), 0 * days
        season = (days - first_days(months - months % 12)) / 365.25
        angle, hour = 2 * np.pi * season, time / 3600 - days * 24
        weekday = gaps if self.period in MONTHS else (days + 3) % 7
        found = [time, months % 12 + gaps, weekday, hour, season, np.sin(angle), np.cos(angle)]
        if self.has_month_days:
            found += [days - first_days(months) + 1, first_days(months + 1) - 1 - days]
        if self.holidays and self.period in MONTHS:
            found.append(self.holidays.within(days, first_days(months + MONTHS[self.period]))[0])
        elif self.holidays:
            # A week is stamped on the Monday that starts it, or else on the day that ends it.
            length = 7 if self.period == "week" else 1
            start = days - (length - 1) * (weekday > 0) + length * np.array([[0], [1], [-1]])
            counts, which = self.holidays.within(start, start + length)
            found += [counts[0], *which]
        return np.stack(found)


def months_of(days: Floats) -> Array:
    """The month that holds each day, both counted from 1970. That of a missing day is 0."""
    dates = np.nan_to_num(days).astype(np.int64).astype("datetime64[D]")
    return dates.astype("datetime64[M]").astype(np.int64)


def first_days(months: Array) -> Floats:
    """The first day of each month, both counted from 1970."""
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64).astype(float)


def _period(times: Floats) -> Period:
    """What each of these sorted, distinct times stands for."""
    days = times // DAY
    months, gaps = months_of(days), np.diff(days)
    # The last working days, or the first Mondays, are all in the same week of their months.
    are_alike = min(np.ptp(days - first_days(months + each)) for each in (0, 1)) < 7
    if len(times) >= _LEAST_PERIODS and np.diff(months).all() and are_alike:
        apart = np.gcd.reduce(np.diff(months))
        return "year" if apart % 12 == 0 else "quarter" if apart % 3 == 0 else "month"
    if (times % DAY).any():
        return "moment"
    return "week" if len(times) >= _LEAST_PERIODS and not (gaps % 7).any() else "day"
