"""A model's tallies in order of time, merged so that there are never more than about 800."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import reduce
from operator import add
from typing import Any

from .tally import Tally

RECENT = 500
LONG_RUN = 5000  # Older outcomes are kept only by the day.
SMALL_REPORT = 25  # Smaller ones of one day are merged.
MOST_PERIODS = 400  # Older days are merged into the first period.
WITH_SEGMENTS = 90  # Only the latest entries keep their segments' sums.

# By column and value: the number of outcomes, and their normal scores, responses and means.
SegmentSums = dict[str, dict[str, list[float]]]
CauseSums = dict[str, list[float]]  # By cause: the endings, and those expected.


def added(one: dict[str, list[float]], other: dict[str, list[float]]) -> dict[str, list[float]]:
    """The sums of both, by key."""
    both = {key: list(map(add, one[key], other[key])) for key in one.keys() & other.keys()}
    return one | other | both


@dataclass(frozen=True)
class Entry:
    """Outcomes of the days `start` to `end`, which is mostly one day. `time` orders entries."""

    start: date
    end: date
    time: float
    tally: Tally
    segments: SegmentSums = field(default_factory=dict)
    causes: CauseSums = field(default_factory=dict)

    def __add__(self, other: "Entry") -> "Entry":
        start, end = min(self.start, other.start), max(self.end, other.end)
        segments = self.segments | {
            column: added(self.segments.get(column, {}), values)
            for column, values in other.segments.items()
        }
        time, causes = max(self.time, other.time), added(self.causes, other.causes)
        return Entry(start, end, time, self.tally + other.tally, segments, causes)

    def censored(self, counts_events: bool) -> "Entry":
        """As `Tally.censored`, in the segments too."""
        segments = {
            column: {v: sums if counts_events else [*sums[:2], 0, 0] for v, sums in own.items()}
            for column, own in self.segments.items()
        }
        return replace(self, tally=self.tally.censored(counts_events), segments=segments)

    def dump(self) -> dict[str, Any]:
        """As JSON."""
        days = {"start": self.start.isoformat(), "end": self.end.isoformat()}
        tally = {name: value for name, value in vars(self.tally).items() if value}
        causes = {"causes": self.causes} if self.causes else {}
        return days | {"time": self.time, "tally": tally, "segments": self.segments} | causes

    @classmethod
    def load(cls, stored: dict[str, Any]) -> "Entry":
        """From `dump`."""
        start, end = date.fromisoformat(stored["start"]), date.fromisoformat(stored["end"])
        segments, causes = stored.get("segments", {}), stored.get("causes", {})
        return cls(start, end, stored["time"], Tally(**stored["tally"]), segments, causes)


def with_entries(history: list[Entry], new: list[Entry]) -> list[Entry]:
    """The history, oldest first, with more entries."""
    entries = _compacted([*history, *new])
    older = [replace(e, segments={}) if e.segments else e for e in entries[:-WITH_SEGMENTS]]
    return older + entries[-WITH_SEGMENTS:]


def _compacted(history: list[Entry]) -> list[Entry]:
    recent: list[Entry] = []
    old, n_newer = [], 0.0
    for entry in reversed(_in_order(history)):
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
    """The last `size` outcomes, or all of the last entry if it has more."""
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
