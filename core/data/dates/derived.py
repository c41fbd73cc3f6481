"""Features that the date decides, such as a weekday column, and their values at later dates."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array, Floats, require
from ..columns import as_label
from .calendar import first_days, months_of
from .rhythm import WEEK
from .zones import DAY

Value = str | float | None
_YEAR = 365 * DAY
_MOST_KEYS = 2000  # of a `Lookup`, which holds a week of quarter hours
_MOST_TIMES = 20_000  # that a rule is tried on, which holds two years of hours
_MONTH_NAMES = (
    "January February March April May June July August September October November December"
)


def _month(times: Floats) -> Array:
    return months_of(times // DAY)


def _day_of_month(times: Floats) -> Array:
    return np.asarray(times // DAY - first_days(_month(times)) + 1)


def _day_of_year(times: Floats) -> Array:
    return np.asarray(times // DAY - first_days(_month(times) // 12 * 12) + 1)


def _weekday(times: Floats) -> Array:
    return np.asarray((times // DAY + 3) % 7)


# Each part of a date, and how long a table must be to show that a column repeats with it: twice
# round, since a price that changed each month for a year is no function of the month.
PARTS: dict[str, tuple[Callable[[Floats], Array], float]] = {
    "year": (lambda t: _month(t) // 12 + 1970, np.inf),
    "weekday": (_weekday, 2 * WEEK - 3 * DAY),
    "hour": (lambda t: t % DAY // 3600, 2 * DAY),
    "minute": (lambda t: t % 3600 // 60, 2 * 3600),
    "time_of_day": (lambda t: t % DAY, 2 * DAY),
    "time_of_week": (lambda t: t % WEEK, 2 * WEEK),
    "month": (lambda t: _month(t) % 12 + 1, 1.9 * _YEAR),
    "quarter": (lambda t: _month(t) % 12 // 3 + 1, np.inf),
    "day_of_month": (_day_of_month, 90 * DAY),
    "days_to_month_end": (lambda t: first_days(_month(t) + 1) - 1 - t // DAY, 90 * DAY),
    "week": (lambda t: (_day_of_year(t + (3 - _weekday(t)) * DAY) + 6) // 7, 2 * _YEAR),  # ISO's
    "day_of_year": (_day_of_year, np.inf),
    "date_in_year": (lambda t: _month(t) % 12 * 31 + _day_of_month(t), 2 * _YEAR),
    "time": (lambda t: t, np.inf),
    "months": (_month, np.inf),
}
_COUNTERS = ("time", "months")
_LEAST_COUNTED = 4  # values; a line goes through any two


@dataclass(frozen=True)
class Formula:
    """A part of the date, such as the year, or a count of days or months from some start."""

    part: str
    shift: float = 0.0
    slope: float = 1.0

    def at(self, times: Floats) -> list[Value]:
        """The feature at these wall-clock times."""
        found = np.round(self.shift + self.slope * PARTS[self.part][0](times), 6)
        return list(found.tolist())

    def check(self) -> None:
        """Refuse a part that no date has."""
        require(self.part in PARTS, "rhythm")


@dataclass(frozen=True)
class Lookup:
    """A value for each weekday, say."""

    part: str
    keys: tuple[float, ...]
    values: tuple[Value, ...]

    def at(self, times: Floats) -> list[Value] | None:
        """The feature at these wall-clock times, or None if one of them is unlike any so far."""
        table = dict(zip(self.keys, self.values, strict=True))
        keys = PARTS[self.part][0](times).tolist()
        return [table[key] for key in keys] if table.keys() >= {*keys} else None

    def check(self) -> None:
        """Refuse a part that no date has."""
        require(self.part in PARTS and len(self.keys) == len(self.values), "rhythm")


def find_rule(times: Floats, values: list[Value], are_dates: bool) -> Formula | Lookup | None:
    """What gives these values, one for each of some sorted, distinct times."""
    times, values = times[-_MOST_TIMES:], values[-_MOST_TIMES:]
    parts = {name: PARTS[name][0](times) for name in (PARTS if are_dates else ["time"])}
    rules: list[Formula | Lookup] = []
    n_values = len(set(values))
    with suppress(TypeError, ValueError):  # they are words, or have gaps
        numbers = np.array([float(each) for each in values])  # type: ignore[arg-type]
        for name, part in parts.items():
            if name in _COUNTERS and n_values >= _LEAST_COUNTED and np.ptp(part):
                slope = (numbers[-1] - numbers[0]) / np.ptp(part)
                rules.append(Formula(name, float(numbers[0] - slope * part[0]), float(slope)))
            elif name not in _COUNTERS and (np.ptp(part) or name == "year"):
                shifts = (0, 1, -1) if n_values >= _LEAST_COUNTED else (0,)
                rules += [Formula(name, shift) for shift in shifts]
    if are_dates and isinstance(values[0], str):
        for names in (_MONTH_NAMES.split(), [name[:3] for name in _MONTH_NAMES.split()]):
            rules.append(Lookup("month", tuple(map(float, range(1, 13))), tuple(names)))
    for name, part in parts.items():
        if 1 < n_values <= _MOST_KEYS and np.ptp(times) >= PARTS[name][1]:
            table = dict(zip(part.astype(float).tolist(), values, strict=True))
            if len(table) <= min(_MOST_KEYS, 0.6 * len(times)):
                rules.append(Lookup(name, tuple(table), tuple(table.values())))
    likely = (rule for rule in rules if holds(rule, times[-8:], values[-8:]))  # Most fail at once.
    return next((rule for rule in likely if holds(rule, times, values)), None)


def holds(rule: Formula | Lookup, times: Floats, values: list[Value]) -> bool:
    """Whether the rule gives these values. A month may be the number 3 or the category "3"."""
    found = rule.at(times)
    return found is not None and all(
        one == other or as_label(one) == other for one, other in zip(found, values, strict=True)
    )
