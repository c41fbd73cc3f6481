"""A row of a text file or a sheet, and what its cells look like."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from ..text import GAP_MARKS, MISSING

SAMPLE_ROWS = 100
_GAPS = MISSING | GAP_MARKS
_YEAR = re.compile(r"(?:1[89]|2[01])\d\d")
NUMBER = re.compile(r"[-+]?[\d.,]*\d(?:[eE][-+]?\d+)?|\d{4}-\d\d-\d\d[\d :T]*")


@dataclass(frozen=True)
class Line:
    """A row of the file that is not empty."""

    number: int
    cells: Sequence[str]

    @cached_property
    def by_place(self) -> dict[int, str]:
        """The cells that hold something, by their place from 0."""
        return {place: cell.strip() for place, cell in enumerate(self.cells) if cell.strip()}

    @cached_property
    def filled(self) -> list[str]:
        """The cells that hold something."""
        return list(self.by_place.values())

    @cached_property
    def numbers(self) -> dict[int, str]:
        """The cells that are numbers or ISO dates, by their place."""
        return {place: cell for place, cell in self.by_place.items() if NUMBER.fullmatch(cell)}

    @cached_property
    def words(self) -> dict[int, str]:
        """The cells that are neither numbers nor gaps, by their place."""
        return {
            place: cell
            for place, cell in self.by_place.items()
            if not (place in self.numbers or cell.lower() in _GAPS)
        }

    @property
    def is_words(self) -> bool:
        """Whether no cell looks like data."""
        return not (self.numbers or self.has_gap)

    @property
    def has_gap(self) -> bool:
        """Whether a cell says that its value is missing, as `NA` does."""
        return any(cell.lower() in MISSING for cell in self.filled)

    @property
    def has_twins(self) -> bool:
        """Whether two cells are the same."""
        return len(set(self.filled)) < len(self.filled)

    @property
    def has_only_years(self) -> bool:
        """Whether the numbers are a series of years, as names are, and not a birth and a death."""
        years = self.numbers.values()
        are_years = bool(years) and all(map(_YEAR.fullmatch, years))
        return are_years and all(abs(int(a) - int(b)) <= 10 for a, b in pairwise(years))


def number_columns(lines: Sequence[Line]) -> set[int]:
    """The places at which most of the values are numbers."""
    votes: Counter[int] = Counter()
    for line in lines:
        votes.update(line.numbers.keys())
        votes.subtract(line.words.keys())
    return set(+votes)
