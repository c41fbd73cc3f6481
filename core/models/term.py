"""What a term of the location is. `terms` and `forecasts` hold the kinds."""

from abc import ABC, abstractmethod
from typing import Self

from ..common.arrays import Floats, Indices
from .rows import News, Placement, Rows


class Term(ABC):
    """One part of the location, on the link scale."""

    @abstractmethod
    def place(self, rows: Rows, so_far: Placement) -> Placement:
        """What the earlier terms gave, with this one's part."""

    def correlation(self, rows: Rows) -> float:
        """The mean correlation that this term's error gives the errors of two of these rows."""
        return 0.0

    def fits(self, n_levels: Indices) -> bool:
        """Whether it reads a table whose columns have these numbers of levels."""
        return True

    @property
    def n_derived(self) -> int:
        """How many covariates it derives for the densities' trees."""
        return 0


class Following(Term):
    """A term that follows a level through time, and so can take later rows with no refit."""

    @property
    @abstractmethod
    def column(self) -> int | None:
        """That of its clock, if queries have one."""

    @property
    @abstractmethod
    def reach(self) -> float:
        """How far past the last row its forecasts were validated, in the clock's units."""

    @abstractmethod
    def advanced(self, news: News, left: Floats) -> Self:
        """Having seen `left`: what the other terms leave of each new response."""
