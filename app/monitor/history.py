"""A model's tallies in order of time, merged so that there are never more than about 600."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from functools import reduce
from operator import add
from typing import Any

from .tally import Tally

RECENT = 500
LONG_RUN = 5000  # Older outcomes are kept only by the day.
SMALL_REPORT = 50  # Smaller ones of one day are merged.
MOST_PERIODS = 400  # Older days are merged into the first period.


@dataclass(frozen=True)
class Entry:
    """One report or several, of the days `start` to `end`. `time` is the latest one's."""

    start: date
    end: date
    time: float
    tally: Tally

    def __add__(self, other: "Entry") -> "Entry":
        start, end = min(self.start, other.start), max(self.end, other.end)
        return Entry(start, end, max(self.time, other.time), self.tally + other.tally)

    def dump(self) -> dict[str, Any]:
        """As JSON."""
        days = {"start": self.start.isoformat(), "end": self.end.isoformat()}
        return days | {"time": self.time, "tally": vars(self.tally)}

    @classmethod
    def load(cls, stored: dict[str, Any]) -> "Entry":
        """From `dump`."""
        start, end = date.fromisoformat(stored["start"]), date.fromisoformat(stored["end"])
        return cls(start, end, stored["time"], Tally(**stored["tally"]))


def with_entry(history: list[Entry], new: Entry) -> list[Entry]:
    """The history, oldest first, with one more report."""
    recent: list[Entry] = []
    old, n_newer = [], 0.0
    for entry in reversed(_in_order([*history, new])):
        if n_newer >= LONG_RUN:
            old.append(entry)
        elif recent and _are_small_on_one_day(entry, recent[-1]):
            recent[-1] += entry
        else:
            recent.append(entry)
        n_newer += entry.tally.n
    entries = _in_order([*merged(old, _days), *reversed(recent)])
    periods = sorted({_days(entry) for entry in entries})
    if len(periods) <= MOST_PERIODS:
        return entries
    first = set(periods[: len(periods) - MOST_PERIODS + 1])
    folded = reduce(add, (entry for entry in entries if _days(entry) in first))
    return _in_order([folded, *(entry for entry in entries if _days(entry) not in first)])


def latest(history: list[Entry], size: int) -> Tally:
    """The last `size` outcomes, or all of the last report if it has more.

    A report may be sorted in any way, even by its outcomes, so no report is cut by position.
    """
    total = history[-1].tally
    for entry in reversed(history[:-1]):
        if total.n >= size - 1e-6:
            break
        total += entry.tally.part(min((size - total.n) / entry.tally.n, 1))
    return total


def merged(entries: Iterable[Entry], key: Callable[[Entry], object]) -> list[Entry]:
    """One entry for each value of `key`, in order of their days."""
    groups: dict[object, Entry] = {}
    for entry in entries:
        groups[key(entry)] = groups[key(entry)] + entry if key(entry) in groups else entry
    return sorted(groups.values(), key=_days)


def _days(entry: Entry) -> tuple[date, date]:
    return entry.start, entry.end


def _in_order(entries: list[Entry]) -> list[Entry]:
    return sorted(entries, key=lambda entry: entry.time)


def _are_small_on_one_day(one: Entry, other: Entry) -> bool:
    return _days(one) == _days(other) and max(one.tally.n, other.tally.n) < SMALL_REPORT
