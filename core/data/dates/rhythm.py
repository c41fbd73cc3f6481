"""The rule by which a table's dates follow one another: the simplest that replays its latest."""

from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np

from ...common.arrays import Floats, require
from .calendar import first_days, months_of
from .zones import DAY

WEEK = 7 * DAY
_RECENT = 13 * WEEK  # Opening hours change, so only the latest count,
_LEAST_RECENT = 24  # but at least so many dates.
_LEAST_CYCLES = 1.5  # in less, a day that happens to be missing would pass for a closed one
_CLEARLY_BETTER = 0.5  # of a simpler rule's errors; fewer are not had by fitting random gaps
_MOST_A_MONTH = 3


@dataclass(frozen=True)
class Cycle:
    """The same times in each stretch of `length`, such as the opening hours of a week."""

    length: float
    phases: Floats  # rising; the stretches are counted from 0

    def after(self, last: float, count: int) -> Floats:
        """The next `count` times."""
        stretches = last // self.length + np.arange(count // len(self.phases) + 3)
        times = (stretches[:, None] * self.length + self.phases).ravel()
        return np.asarray(times[times > last + 1e-9 * self.length][:count])

    def check(self) -> None:
        """Refuse a stored cycle that would not move on."""
        require(self.length > 0 and self.phases.ndim == 1 and self.phases.size > 0, "rhythm")
        require(((self.phases >= 0) & (self.phases <= self.length)).all(), "rhythm")


@dataclass(frozen=True)
class Monthly:
    """The same days in every few months, moved to the nearest of some weekdays."""

    apart: int
    month: int  # one that has a date, counted from 1970
    days: tuple[int, ...]  # 31 is the last of any month
    time: float  # of day
    weekdays: str  # from Monday, as in 1111100
    roll: Literal["forward", "backward"]

    def after(self, last: float, count: int) -> Floats:
        """The next `count` times."""
        start = int(months_of(np.array(last // DAY))) - 1
        months = start - (start - self.month) % self.apart + self.apart * np.arange(count + 3)
        days = np.minimum(
            first_days(months)[:, None] + self.days, first_days(months + 1)[:, None]
        ).ravel()
        dates = (days - 1).astype(np.int64).astype("datetime64[D]")
        dates = np.busday_offset(dates, 0, self.roll, self.weekdays)
        times = np.unique(dates.astype(np.int64)) * DAY + self.time
        return np.asarray(times[times > last][:count])

    def check(self) -> None:
        """Refuse stored days that no month has."""
        require(0 < self.apart < 10**4 and set() < {*self.days} <= {*range(1, 32)}, "rhythm")
        require(len(self.weekdays) == 7 and {*self.weekdays} | {"0"} == {"0", "1"}, "rhythm")


Rhythm = Cycle | Monthly


def find_rhythm(times: Floats) -> tuple[Rhythm | None, float]:
    """For sorted, distinct seconds; and the share of them that it gets wrong. None if most."""
    times = times[-max(int(np.sum(times > times[-1] - _RECENT)), _LEAST_RECENT) :]
    gaps, counts = np.unique(np.diff(times), return_counts=True)
    usual, span = float(gaps[counts.argmax()]), np.ptp(times)
    longer = [each for each in (DAY, WEEK) if usual < each <= span / _LEAST_CYCLES]
    tried: list[tuple[Rhythm, int]] = [_cycle(times, length) for length in (usual, *longer)]
    if usual > WEEK:  # July and August are both 31 days long, so a calendar's rule comes first
        tried.insert(0, _monthly(times))
    best, fewest = tried[0]
    for rhythm, n_errors in tried[1:]:
        if n_errors < _CLEARLY_BETTER * fewest:
            best, fewest = rhythm, n_errors
    return best if fewest < len(times) else None, fewest / len(times)


def even_steps(numbers: Floats) -> Cycle | None:
    """For a clock that is a number. None for one that jumps, as from 202352 to 202401."""
    gaps = np.diff(numbers)
    step = float(np.median(gaps))
    return Cycle(step, numbers[-1:] % step) if gaps.max() < 40 * step else None


def _cycle(times: Floats, length: float) -> tuple[Cycle, int]:
    """The phases that mostly had a date, and how many dates that misses or makes up."""
    phases, seen = np.unique(times % length, return_counts=True)
    chances = (times[-1] - phases) // length + (phases - times[0]) // length + 1
    kept = (2 * seen >= chances) & (seen > 1)
    kept[seen.argmax()] = True
    return Cycle(length, phases[kept]), int(np.where(kept, chances - seen, seen).sum())


def _monthly(times: Floats) -> tuple[Monthly, int]:
    """The rule that misses or makes up the fewest dates, and how many."""
    days = times // DAY
    months = months_of(days)
    distinct = np.unique(months)
    apart = int(np.gcd.reduce(np.diff(distinct))) or 1
    of_month = np.where(days + 1 == first_days(months + 1), 31, days + 1 - first_days(months))
    counts = np.bincount(of_month.astype(np.intp), minlength=32)[1:]
    commonest = (np.argsort(-counts, kind="stable") + 1).tolist()
    count = min(round(len(times) / len(distinct)), _MOST_A_MONTH)
    choices = [(day,) for day in commonest] if count == 1 else [tuple(commonest[:count])]
    one_weekday = "".join(str(int(each == (days[-1] + 3) % 7)) for each in range(7))
    rolls: tuple[Literal["forward", "backward"], ...] = ("forward", "backward")

    def errors(rule: Monthly) -> int:
        made = rule.after(times[0] - 1, 2 * len(times))
        return len(np.setxor1d(made[made <= times[-1]], times))

    rules = (
        Monthly(apart, int(months[-1]), chosen, float(times[-1] % DAY), weekdays, roll)
        for weekdays, chosen, roll in product(("1111111", "1111100", one_weekday), choices, rolls)
    )
    best = min(rules, key=errors)
    return best, errors(best)
