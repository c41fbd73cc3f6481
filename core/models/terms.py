"""The terms whose sum is a row's location. Each also says how sure it is.

To add one, subclass `Term`, name it in `StoredTerm`, and fit it in `fitting/location.py`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from ..common.arrays import Floats, Indices, require
from ..data.ranges import given_entry
from ..likelihood.transforms import Transform
from ..means.centering import Centering
from ..means.monotone import MonotoneShift
from ..series.level import Level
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


def place(terms: Sequence[Term], rows: Rows) -> Placement:
    """The sum of the terms."""
    placement = Placement.start(rows.codes)
    for term in terms:
        placement = term.place(rows, placement)
    return placement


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


def advanced(terms: tuple["StoredTerm", ...], news: News) -> tuple["StoredTerm", ...]:
    """The terms, once they have seen responses that are on their scale."""
    found = list(terms)
    for index, term in enumerate(terms):
        if isinstance(term, Following):
            t = news.responses.y
            if (is_bound := news.responses.is_only_a_bound | news.responses.is_late).any():
                whole = place(terms, news.rows)
                spread = float(np.median(whole.scale))
                expected = given_entry(news.responses, whole.location, spread)[0]
                t = np.where(is_bound, expected, t)
            others = place(terms[:index] + terms[index + 1 :], news.rows)
            found[index] = term.advanced(news, t - others.location)
    return tuple(found)


@dataclass(frozen=True)
class Constant(Term):
    """The same shift for every row."""

    shift: float

    def place(self, rows: Rows, so_far: Placement) -> Placement:
        """Shifted."""
        return so_far.moved(self.shift)


@dataclass(frozen=True)
class Blend(Term):
    """The weighted models of the mean. The densities' trees may split on their outputs too."""

    centering: Centering
    sharpening: float = 1.0  # narrows the residuals; see `means.sharpening`

    def place(self, rows: Rows, so_far: Placement) -> Placement:
        """Around the mean."""
        mean, codes = self.centering.predict(rows.values, rows.codes)
        scale = so_far.scale * self.sharpening
        return Placement(so_far.location + mean, scale, so_far.doubt, codes)

    def fits(self, n_levels: Indices) -> bool:
        """As its means do."""
        return self.centering.fits(n_levels)

    def check(self) -> None:
        """Refuse a stored narrowing that is none."""
        require(0 < self.sharpening <= 1, "centering")


@dataclass(frozen=True)
class Forecast(Following):
    """The seasons and each series' moving level: less sure of a later date or a new series."""

    level: Level

    def place(self, rows: Rows, so_far: Placement) -> Placement:
        """Around the forecast, in units of its expected error."""
        return so_far.moved(*self.level.predict(rows.values))

    @property
    def column(self) -> int | None:
        """That of its clock."""
        return self.level.column

    @property
    def reach(self) -> float:
        """As far as it was replayed."""
        return self.level.validated * self.level.step

    def advanced(self, news: News, left: Floats) -> Self:
        """With its filters run on."""
        return replace(self, level=self.level.advanced(news.rows.values, left, news.weights))

    def correlation(self, rows: Rows) -> float:
        """Forecasts share the error of the level that they start from."""
        key = self.level.key
        names = rows.hashes(key.columns if key else slice(0))
        return self.level.error_correlation(rows.values, names)

    def fits(self, n_levels: Indices) -> bool:
        """Whether its clock and its series are among the columns."""
        return self.level.reads_within(len(n_levels))


@dataclass(frozen=True)
class Monotone(Term):
    """The only way in which some features act, so that every quantile keeps their direction."""

    shift: MonotoneShift

    def place(self, rows: Rows, so_far: Placement) -> Placement:
        """Shifted. The doubt so far goes into the scale, which keeps the quantiles in order."""
        scale = np.hypot(so_far.scale, np.sqrt(so_far.doubt) / self.shift.spread)
        location = so_far.location + self.shift.predict(rows.values, rows.codes)
        return Placement(location, scale, 0 * so_far.doubt, so_far.codes)

    def fits(self, n_levels: Indices) -> bool:
        """As its curves do."""
        return self.shift.fits(n_levels)


@dataclass(frozen=True)
class Unfamiliar(Term):
    """What a far value or a new level does is unknown: on average nothing, but with a variance."""

    def place(self, rows: Rows, so_far: Placement) -> Placement:
        """With the doubt that `Widening` found."""
        return replace(so_far, doubt=so_far.doubt + rows.doubt)


@dataclass(frozen=True)
class BaseLocation(Term):
    """Where the model that an update continues puts each row: a statistic of its `BaseView`."""

    statistic: Literal["median", "mean", "events", "mean_an_event"]
    link: Transform
    in_its_spreads: bool = False  # the residual is measured in that model's spreads

    def place(self, rows: Rows, so_far: Placement) -> Placement:
        """Around the base model's answer, held to where the link is defined."""
        least = self.link.origin + 1e-9 * self.link.scale if self.link.needs_positive else -np.inf
        location = self.link.forward(np.maximum(getattr(rows.base, self.statistic), least))
        scale = rows.base.spread / self.link.scale if self.in_its_spreads else 1.0
        return so_far.moved(location, scale)


StoredTerm = Constant | Blend | Forecast | Monotone | Unfamiliar | BaseLocation
