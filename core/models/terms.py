"""The terms whose sum is a row's location. Each also says how sure it is.

To add one, subclass `Term`, name it in `StoredTerm`, and fit it in `fitting/location.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..common.arrays import Indices, require
from ..data.ranges import given_entry
from ..likelihood.transforms import Transform
from ..means.centering import Centering
from ..means.monotone import MonotoneShift
from .forecasts import Forecast, Projection, RateProjection
from .rows import News, Placement, Rows
from .term import Following, Term


def place(terms: Sequence[Term], rows: Rows) -> Placement:
    """The sum of the terms."""
    placement = Placement.start(rows.codes)
    for term in terms:
        placement = term.place(rows, placement)
    return placement


def advanced(terms: tuple["StoredTerm", ...], news: News) -> tuple["StoredTerm", ...]:
    """The terms, once they have seen responses that are on their scale."""
    found = list(terms)
    for index, term in enumerate(terms):
        if isinstance(term, Following):
            t = news.responses.y
            if (is_bound := news.responses.is_unplaced).any():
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
    sharpening: float = 1.0  # by which a model of 0.1.0 or 0.2.0 narrows its residuals

    def place(self, rows: Rows, so_far: Placement) -> Placement:
        """Around the mean."""
        mean, codes = self.centering.predict(rows.values, rows.codes)
        scale = so_far.scale * self.sharpening
        return Placement(so_far.location + mean, scale, so_far.doubt, codes)

    def fits(self, n_levels: Indices) -> bool:
        """As its means do."""
        return self.centering.fits(n_levels)

    @property
    def n_derived(self) -> int:
        """The means' outputs."""
        return len(self.centering.binner.edges)

    def check(self) -> None:
        """Refuse a stored narrowing that is none."""
        require(0 < self.sharpening <= 1, "centering")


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


StoredTerm = (
    Constant | Blend | Projection | RateProjection | Forecast | Monotone | Unfamiliar | BaseLocation
)
