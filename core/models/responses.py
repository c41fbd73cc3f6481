"""The kinds of response. Each makes a prediction out of a mixture's densities.

A fit chooses one kind, and nothing after that asks which it is. The kinds that grow with an
exposure are in `exposure`. Bounds and steps are imposed afterwards, by the `Domain`.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..common.arrays import Floats, Indices, require
from ..data.responses import Responses
from ..distributions.domain import Domain
from ..likelihood.transforms import Transform
from ..means.centering import Centering
from ..means.monotone import MonotoneShift
from ..trees.ensemble import Ensemble
from .mixture import Placed
from .prediction import Prediction
from .rows import News, Rows
from .terms import StoredTerm, advanced, place

_LONGEST_ODDS = 30  # nats, by which one shift may favour a class


@dataclass(frozen=True)
class Response:
    """A response that is a draw from the mixture."""

    def predict(self, placed: Placed) -> Prediction:
        """For the rows that the mixture has placed."""
        return Prediction(placed.densities, np.ones((len(placed.rows), 1)))

    def on_the_link(self, prediction: Prediction, domain: Domain, link: Transform) -> Floats:
        """Each row's centre and spread (2, rows), on the scale that this kind takes doubts on."""
        median, spread = prediction.medians_and_spreads()
        return np.array(
            [link.forward(median), spread * np.exp(link.log_slope(median).clip(max=99))]
        )

    def draws(self, news: News, domain: Domain) -> News:
        """What new responses say of the mixture's draws. An atom is none."""
        responses = news.responses
        is_draw = responses.is_range | ~np.isin(responses.y, domain.atoms)
        draws = domain.for_the_density(responses)
        return replace(news, responses=draws, weights=news.weights * is_draw)

    @property
    def own_terms(self) -> tuple[StoredTerm, ...]:
        """Those that move its mean, beside the mixture's."""
        return ()

    def advanced(self, news: News, domain: Domain) -> Self:
        """With any terms of its own brought up to these rows."""
        return self

    def refuse(self, rows: Rows) -> None:
        """Raise for rows that have no answer."""

    def fits(self, n_levels: Indices, n_atoms: int) -> bool:
        """Whether it reads columns that have these numbers of levels, and has so many atoms."""
        return n_atoms == 0


@dataclass(frozen=True)
class Masses(Response):
    """A response that is one of some atoms, or else a draw from the mixture.

    The classes are the atoms in order, and then the rest. Their log probabilities are LinCDE with
    one bin a class: a carrier that trees tilt.
    """

    centering: Centering | None  # of the class number, only to give the trees derived covariates
    basis: Floats  # (k, classes)
    log_carrier: Floats  # (classes,)
    floor: float  # the least probability
    ensemble: Ensemble
    monotone: MonotoneShift | None = None  # of the log odds of a higher class
    ranks: tuple[float, ...] = ()  # the classes' order: -1 below the density, 0 for it, 1 above
    slopes: tuple[float, ...] = ()  # of each class's log odds in the mixture's location
    reach: tuple[float, float] = (0.0, 0.0)  # the locations between which those slopes hold
    terms: tuple[StoredTerm, ...] = ()  # that forecast the class number, as that location

    def predict(self, placed: Placed) -> Prediction:
        """For the rows that the mixture has placed."""
        values, codes = placed.rows.values, placed.rows.codes
        shift = self.monotone.predict(values, codes) if self.monotone else None
        if self.centering:
            codes = self.centering.predict(values, codes)[1]
        own = (
            place(self.terms, placed.rows) if self.terms else replace(placed.placement, codes=codes)
        )
        return self.prediction(placed, own.location, self.ensemble.predict(own.codes), shift)

    def advanced(self, news: News, domain: Domain) -> Self:
        """Having seen which class each new response is."""
        y = np.where(news.responses.is_range, np.nan, news.responses.y)
        classes = Responses.exact(classes_of(y, domain.atoms).astype(float))
        return replace(self, terms=advanced(self.terms, replace(news, responses=classes)))

    def prediction(
        self, placed: Placed, location: Floats, tilts: Floats, shift: Floats | None
    ) -> Prediction:
        """From the location, the trees' coefficients (rows, k), and the monotone shift."""
        logits = tilts @ self.basis + self.log_carrier + placed.rows.log_masses
        if self.slopes:
            logits += np.outer(location.clip(*self.reach), self.slopes)
        odds = np.exp(logits - logits.max(axis=1, keepdims=True)) + self.floor
        if shift is not None:
            odds *= np.exp(np.outer(shift.clip(-_LONGEST_ODDS, _LONGEST_ODDS), self.ranks))
        return Prediction(placed.densities, odds / odds.sum(axis=1, keepdims=True))

    def fits(self, n_levels: Indices, n_atoms: int) -> bool:
        """Whether it reads columns that have these numbers of levels, and has so many atoms."""
        parts = (self.centering, self.monotone, *self.terms)
        reads = all(part.fits(n_levels) for part in parts if part)
        n_columns = len(n_levels) + (len(self.centering.binner.edges) if self.centering else 0)
        n_columns += sum(term.n_derived for term in self.terms)
        has_atoms = len(self.log_carrier) == n_atoms + 1
        return reads and has_atoms and self.ensemble.reads_within(n_columns)

    def check(self) -> None:
        """Refuse stored arrays that do not match."""
        require(self.basis.shape == self.ensemble.start.shape + self.log_carrier.shape, "masses")
        require(self.log_carrier.ndim == 1 and 1e-30 < self.floor < 1, "masses")
        require(self.monotone is None or len(self.ranks) == len(self.log_carrier), "masses")
        require(len(self.slopes) in (0, len(self.log_carrier)), "masses")


def classes_of(y: Floats, atoms: Floats) -> Indices:
    """The place of each response among the atoms, or the place after them."""
    return np.where(np.isin(y, atoms), np.searchsorted(atoms, y), len(atoms))
