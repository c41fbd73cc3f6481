"""A row of a text file or a sheet, and what its cells look like."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ..text import GAP_MARKS, MISSING

SAMPLE_ROWS = 100
_GAPS = MISSING | GAP_MARKS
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
        return not self.numbers and not any(cell.lower() in MISSING for cell in self.filled)


def number_columns(lines: Sequence[Line]) -> set[int]:
    """The places at which most of the values are numbers."""
    votes: Counter[int] = Counter()
    for line in lines:
        votes.update(line.numbers.keys())
        votes.subtract(line.words.keys())
    return set(+votes)
