"""The public holidays of a place, kept as dates so that a model answers alike anywhere."""

import warnings
from collections import Counter
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np

from ...common.arrays import Floats, require
from ...common.places import holidays_of

_YEARS_AHEAD = 20
_MOST_NAMES = 60  # are told apart, which keeps them within a feature's bins; the rarest are one
_MOST_A_YEAR = 40  # dates of one name; Sweden lists every Sunday, which the weekday tells already
_EPOCH = date(1970, 1, 1).toordinal()


@dataclass(frozen=True)
class Holidays:
    """Days are counted from 1970."""

    country: str
    names: tuple[str, ...]  # the commonest first
    days: tuple[int, ...]  # rising
    which: tuple[int, ...]  # each day's place in `names`
    last_year: int  # whose holidays are known

    @classmethod
    def of(cls, country: str, first_year: int, last_year: int) -> Self:
        """From the year before `first_year`, until long after `last_year` if they are known."""
        known, final = holidays_of(country), last_year
        years = range(max(first_year - 1, known.start_year), last_year + _YEARS_AHEAD + 1)
        for year in (each for each in years if each <= known.end_year):
            with warnings.catch_warnings(record=True) as doubts:
                warnings.simplefilter("always")
                known.get(date(year, 1, 1))
            if doubts and year > last_year:  # a lunar calendar's table has run out
                break
            final = year
        listed = {day: known.get_list(day) for day in sorted(known) if day.year <= final}
        counts = Counter(name for names in listed.values() for name in names)
        most = _MOST_A_YEAR * len({day.year for day in listed})
        names = [name for name, count in counts.most_common() if count <= most]
        place = {name: min(index, _MOST_NAMES) for index, name in enumerate(names)}
        which = {
            day.toordinal() - _EPOCH: min(places)
            for day, own in listed.items()
            if (places := [place[name] for name in own if name in place])
        }
        names[_MOST_NAMES:] = ["other"] * (len(names) > _MOST_NAMES)
        return cls(country, tuple(names), tuple(which), tuple(which.values()), final)

    @cached_property
    def _arrays(self) -> tuple[Floats, Floats]:
        return np.array(self.days, float), np.array([*self.which, 0], float) + 1

    def within(self, start: Floats, stop: Floats) -> tuple[Floats, Floats]:
        """How many fall from each `start` until before `stop`, and which is first: 0 if none."""
        days, codes = self._arrays
        first = np.searchsorted(days, start)
        count = np.searchsorted(days, stop) - first + 0 * start  # a missing date stays so
        return count, codes[first] * np.sign(count)

    def check(self) -> None:
        """Refuse stored dates that cannot be searched."""
        require(list(self.days) == sorted(self.days), "holidays")
        require(len(self.days) == len(self.which) and 0 < self.last_year < 10**6, "holidays")
        require(all(0 <= each < len(self.names) for each in self.which), "holidays")
