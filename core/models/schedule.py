"""What a model keeps in order to make its own future rows: the rhythm, and the series."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone
from numbers import Integral
from typing import Any, Self
from zoneinfo import ZoneInfo

import numpy as np

from ..common.arrays import Array, Floats, Indices, require
from ..common.errors import DataError, ParameterError
from ..common.hashing import row_hashes
from ..data.columns import Columns, as_label
from ..data.dates.calendar import FARTHEST, MONTHS, first_days, months_of
from ..data.dates.derived import Formula, Lookup, Value, find_rule, holds
from ..data.dates.rhythm import Cycle, Rhythm, even_steps, find_rhythm
from ..data.dates.zones import DAY, zone_carried_by
from ..data.features import Feature, feature_columns, plain_column
from .rows import Rows

MAX_STEPS = 100_000
_LAST_MOMENT = 253_402_000_000  # the end of the year 9999, which is Python's last


@dataclass(frozen=True)
class Schedule:
    """The dates that come next, and the features that a date or a series decides."""

    clock: str  # the feature that holds the time
    key: tuple[str, ...]  # the features that together name a series
    last: float  # the latest time, as the clock's column has it
    rhythm: Rhythm
    by_series: dict[str, tuple[Value, ...]]  # a value for each series; `key` is among these
    by_date: dict[str, Formula | Lookup]
    is_local: bool = True  # the rhythm is the wall clock's, and not UTC's
    closed: tuple[int, ...] = ()  # the holidays on which the table has no rows
    zone: str | None = None  # that the dates carried, and the next ones will

    @classmethod
    def learn(cls, rows: Rows, clock: Feature, key: Sequence[int]) -> Self | None:
        """From the training rows, and the columns that name a series. None with no rhythm."""
        moments = plain_column(clock, rows.columns[clock.name])
        order = _in_order(moments)
        distinct, firsts, date = np.unique(moments[order], return_index=True, return_inverse=True)
        if len(distinct) < 2:
            return None
        wall, is_dated = clock.dates.wall(distinct), clock.type == "datetime"
        rhythm, is_local = _rhythm(distinct, wall) if is_dated else (even_steps(distinct), True)
        if rhythm is None:
            return None
        names = row_hashes(rows.values[list(key)][:, order])
        _, starts, series = np.unique(names, return_index=True, return_inverse=True)
        by_series, by_date = {}, {}
        for feature, place in zip(rows.features, rows.firsts, strict=True):
            own, column = rows.values[place, order], rows.columns[feature.name]
            if feature is clock:
                continue
            is_shared = np.array_equal(own, own[firsts][date], equal_nan=True) and place not in key
            if is_shared and (
                rule := find_rule(wall, _values(feature, column[order[firsts]]), is_dated)
            ):
                by_date[feature.name] = rule
                continue
            if np.array_equal(own, own[starts][series], equal_nan=True):
                by_series[feature.name] = tuple(_values(feature, column[order[np.sort(starts)]]))
        keys = tuple(f.name for f, c in zip(rows.features, rows.firsts, strict=True) if c in key)
        zone = zone_carried_by(rows.columns[clock.name])
        closed = _closed(clock, rhythm, wall)
        last, carried = float(distinct[-1]), str(zone) if zone else None
        return cls(clock.name, keys, last, rhythm, by_series, by_date, is_local, closed, carried)

    @property
    def n_series(self) -> int:
        """A table with no `key` is one series."""
        return len(self.by_series[self.key[0]]) if self.key else 1

    def advanced(self, features: Sequence[Feature], columns: Columns) -> Self:
        """After these rows. A series keeps its latest values, and a rule that they break goes."""
        named = {feature.name: feature for feature in features}
        moments = plain_column(named[self.clock], columns[self.clock])
        order = _in_order(moments)
        values = {n: _values(named[n], columns[n][order]) for n in self.by_series | self.by_date}
        wall = named[self.clock].dates.wall(moments[order])
        by_date = {
            name: rule
            for name, rule in self.by_date.items()
            if rule.at(wall) is None or holds(rule, wall, values[name])
        }
        table = {name: (*known, *values[name]) for name, known in self.by_series.items()}
        latest = list(self._places(table).values())
        by_series = {name: tuple(column[row] for row in latest) for name, column in table.items()}
        last = float(moments[order].max(initial=self.last))
        return replace(self, last=last, by_series=by_series, by_date=by_date)

    def next_rows(
        self, features: Sequence[Feature], steps: int, series: Iterable[Any] | None = None
    ) -> Columns:
        """See `Model.next_rows`."""
        if not isinstance(steps, Integral) or isinstance(steps, bool) or not 0 < steps <= MAX_STEPS:
            detail = f"steps must be a whole number from 1 to {MAX_STEPS:,}, not {steps!r:.60}."
            raise ParameterError("invalid_parameter", detail)
        named = {feature.name: feature for feature in features}
        clock = named[self.clock]
        chosen = np.arange(self.n_series) if series is None else self._chosen(named, series)
        moments = self._next_moments(clock, int(steps))
        found = {self.clock: np.tile(self._shown(clock, moments), len(chosen))}
        for name in (*self.key, *self.by_series):
            found[name] = _column(named[name], self.by_series[name])[chosen].repeat(steps)
        for name, rule in self.by_date.items():
            if (values := rule.at(clock.dates.wall(moments))) is not None:
                found[name] = np.tile(_column(named[name], values), len(chosen))
        return found

    def _places(self, table: Mapping[str, Sequence[Value]]) -> dict[tuple[Value, ...], int]:
        """The last row of each series in `table`."""
        names = zip(*(table[name] for name in self.key), strict=True)
        return {name: row for row, name in enumerate(names)} if self.key else {(): -1}

    def _chosen(self, named: Mapping[str, Feature], series: Iterable[Any]) -> Indices:
        """The places of series that are each given as a value, or as a mapping of the `key`."""
        given = [series] if isinstance(series, str | Mapping) else list(series)
        if not self.key:
            raise ParameterError("unknown_series", "The model has one series, which has no name.")
        rows = [each if isinstance(each, Mapping) else {self.key[0]: each} for each in given]
        if not all(row.keys() >= {*self.key} for row in rows):
            detail = f"Give each series as a mapping with {' and '.join(map(repr, self.key))}."
            raise ParameterError("unknown_series", detail)
        table = {name: np.fromiter((row[name] for row in rows), object) for name in self.key}
        read = feature_columns([named[name] for name in self.key], table)[0]
        wanted = self._places({name: _values(named[name], read[name]) for name in self.key})
        known = self._places(self.by_series)
        for row in (row for name, row in wanted.items() if name not in known):
            detail = f"The model has no series {given[row]!r:.80}. Give its first rows to advance."
            raise DataError("unknown_series", detail, self.key[0])
        return np.array([known[name] for name in wanted], np.intp)

    def _next_moments(self, clock: Feature, steps: int) -> Floats:
        calendar, last = clock.dates, np.array([self.last])
        start = float((calendar.wall(last) if self.is_local else last)[0])
        if count := MONTHS.get(calendar.period):  # any of its days stands for the whole of it
            start = first_days(months_of(calendar.local(last) // DAY) + count)[0] * DAY - 1
        # More than are needed, for the hours that clocks skip and the days that are closed.
        spare = 2 * len(self.rhythm.phases) if isinstance(self.rhythm, Cycle) else 0
        times = self.rhythm.after(start, 2 * steps + spare + 10)
        if self.closed and calendar.holidays:
            which = calendar.holidays.within(times // DAY, times // DAY + 1)[1]
            times = times[~np.isin(which, self.closed)]
        if self.is_local and calendar.zone:
            times = np.unique(
                calendar.zone.moments(times) if self.zone else calendar.moments(times)
            )
        times = times[:steps]
        if len(times) < steps or (clock.type == "datetime" and times[-1] > _LAST_MOMENT):
            raise ParameterError("invalid_parameter", f"{steps:,} steps pass the year 9999.")
        return times

    def _shown(self, clock: Feature, moments: Floats) -> Array:
        """As the training rows had them: with their zone, if they had one."""
        if self.zone is None:
            return _column(clock, moments.round(9).tolist())
        offsets = clock.dates.zone.local(moments) - moments if clock.dates.zone else 0 * moments
        try:
            zones: list[Any] = [ZoneInfo(self.zone)] * len(moments)
        except (KeyError, OSError, ValueError):  # it has no name here, such as +01:00
            zones = [timezone(timedelta(seconds=each)) for each in offsets.tolist()]
        epoch = datetime(1970, 1, 1, tzinfo=UTC)
        pairs = zip(moments.tolist(), zones, strict=True)
        return np.array([(epoch + timedelta(seconds=t)).astimezone(z) for t, z in pairs], object)

    def fits(self, features: Sequence[Feature]) -> bool:
        """Whether it is about these features."""
        kinds = {feature.name: feature.type for feature in features}
        known = kinds.keys() >= {*self.by_series, *self.by_date}
        return known and kinds.get(self.clock) in ("datetime", "number")

    def check(self) -> None:
        """Refuse stored series that do not match."""
        require(self.by_series.keys() >= {*self.key}, "series")
        require({len(each) for each in self.by_series.values()} <= {self.n_series}, "series")


def _in_order(moments: Floats) -> Indices:
    """The rows that have a time, from the earliest."""
    known = np.flatnonzero(np.abs(moments) < FARTHEST)
    return known[np.argsort(moments[known], kind="stable")]


def _rhythm(moments: Floats, wall: Floats) -> tuple[Rhythm | None, bool]:
    """The wall clock's and true, or UTC's and false. Hours go on evenly when the clocks change."""
    local, wrong = find_rhythm(np.unique(wall))
    if np.array_equal(moments, wall):
        return local, True
    even, even_wrong = find_rhythm(moments)
    is_hourly = isinstance(even, Cycle) and even.length <= 3600
    return (
        (even, False)
        if even_wrong < wrong or (even_wrong == wrong and is_hourly)
        else (local, True)
    )


def _closed(clock: Feature, rhythm: Rhythm, wall: Floats) -> tuple[int, ...]:
    """The holidays that had no row, whenever they fell on a weekday that has rows."""
    holidays = clock.dates.holidays
    if not (holidays and isinstance(rhythm, Cycle) and clock.dates.period in ("moment", "day")):
        return ()
    days, which = np.array(holidays.days), np.array(holidays.which, np.intp) + 1
    seen, usual = np.unique(wall // DAY), rhythm.after(wall[-1], 8 * len(rhythm.phases)) // DAY
    counts = (days > seen[0]) & (days < seen[-1])
    if rhythm.length >= DAY:
        counts &= np.isin(days % 7, usual % 7) & (rhythm.length in (DAY, 7 * DAY))
    has_rows = np.isin(days, seen)
    return tuple(np.setdiff1d(which[counts], which[has_rows]).tolist())


def _values(feature: Feature, column: Array) -> list[Value]:
    """Names or numbers as a model's file can hold them, with None for a gap."""
    plain = plain_column(feature, column).tolist()
    return [each if not isinstance(each, float) or np.isfinite(each) else None for each in plain]


def _column(feature: Feature, values: Sequence[Value]) -> Array:
    """`_values` as a column of the feature's own type."""
    if feature.type == "category":
        return np.array(list(map(as_label, values)), object)
    numbers = np.array(values, float)
    if feature.type == "datetime":
        return np.asarray((numbers * 1e6).round(), "datetime64[us]")
    return numbers.astype(bool) if feature.type == "boolean" and None not in values else numbers
