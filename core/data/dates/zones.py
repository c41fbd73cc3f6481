"""A time zone as plain numbers, so that a stored model needs no database of zones."""

from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np

from lincde.spelling import zone_with_offsets

from ...common.arrays import Array, Floats, require

DAY = 86_400
_HOUR = 3600
_YEARS_AHEAD = 50
_SAMPLES = 500  # of a column's times; enough to tell the weeks in which two zones' clocks differ
_KNOWN = (0, 7_000_000_000)  # 1970 to 2191; Windows knows no earlier times


@dataclass(frozen=True)
class Zone:
    """A wall clock. Moments and wall-clock times are both seconds since 1970."""

    name: str
    changes: tuple[int, ...]  # the moments at which the clocks change
    offsets: tuple[int, ...]  # seconds ahead of UTC: before the first change, and after each

    @classmethod
    def of(cls, zone: tzinfo, first: float, last: float) -> Self:
        """With the changes from a year before `first` until long after `last`."""

        def offset(moment: int) -> int:
            ahead = datetime.fromtimestamp(moment, UTC).astimezone(zone).utcoffset()
            return int(ahead.total_seconds()) if ahead else 0

        ends = np.clip([first - 366 * DAY, last + _YEARS_AHEAD * 366 * DAY], *_KNOWN)
        start, stop = ends.astype(np.int64).tolist()
        changes, offsets = [], [offset(start)]
        for after in range(start, stop, 7 * DAY):
            if offset(after) != offsets[-1]:
                before = after - 7 * DAY
                while after - before > 1:
                    middle = (before + after) // 2
                    is_early = offset(middle) == offsets[-1]
                    before, after = (middle, after) if is_early else (before, middle)
                changes.append(after)
                offsets.append(offset(after))
        return cls(str(zone), tuple(changes), tuple(offsets))

    @cached_property
    def _arrays(self) -> tuple[Floats, Floats]:
        return np.array(self.changes, float), np.array(self.offsets, float)

    def local(self, moments: Floats) -> Floats:
        """What the wall clock shows at these moments."""
        changes, offsets = self._arrays
        return np.asarray(moments + offsets[np.searchsorted(changes, moments, "right")])

    def moments(self, local: Floats) -> Floats:
        """When the wall clock first shows these times. One that it skips is an hour later."""
        changes, offsets = self._arrays
        passed = changes + np.maximum(offsets[:-1], offsets[1:])
        return np.asarray(local - offsets[np.searchsorted(passed, local, "right")])

    def is_shown_by(self, times: Floats) -> bool:
        """Whether these sorted, distinct times, which name no zone, are the wall clock's, not UTC.

        Opening hours would move with the clocks in UTC, and UTC skips no hour in spring.
        """
        as_given, as_utc = (np.unique(each % DAY) for each in (times, self.local(times)))
        has_pauses = np.diff(as_given, append=as_given[0] + DAY).max() > _HOUR
        if has_pauses and len(as_given) != len(as_utc):
            return len(as_given) < len(as_utc)
        changes, offsets = self._arrays
        starts, ends = changes + offsets[:-1], changes + offsets[1:]
        skipped = (ends > starts) & (starts > times[0]) & (ends < times[-1])

        def count(shift: float) -> int:
            low, high = np.searchsorted(times, np.stack([starts, ends])[:, skipped] + shift)
            return int((high - low).sum())

        return count(0) == 0 < count(-7 * DAY)

    def check(self) -> None:
        """Refuse stored changes that cannot be searched."""
        require(len(self.offsets) == len(self.changes) + 1, "time zone")
        require(list(self.changes) == sorted(self.changes), "time zone")


def zone_carried_by(column: Array) -> tzinfo | None:
    """The zone of a column's times, or the one that their offsets from UTC belong to."""
    if column.dtype.kind != "O":
        return None
    times = [each for each in column.tolist() if getattr(each, "tzinfo", None)]
    zones = {id(each.tzinfo): each.tzinfo for each in times}
    named = {str(zone): zone for zone in zones.values()}  # pytz has an object for each offset
    if len(named) <= 1:
        return next(iter(named.values()), None)
    name = zone_with_offsets(times[:: -(len(times) // _SAMPLES + 1)])
    return ZoneInfo(name) if name else None
