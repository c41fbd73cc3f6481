"""Makes a response's mean proportional to an exposure, such as a policy's years.

Events come at a rate that depends on the features. A count is a negative binomial at the exposure
times that rate, reshaped: the mixture gives the density of its normal score. An amount is 0 if no
event comes; otherwise the mixture gives the amount for each event that is then expected.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..common.arrays import Array, Codes, Floats, Indices, require
from ..data.columns import as_numbers
from ..data.responses import refuse_rows
from ..distributions.log_linear import Densities
from ..means.centering import Centering
from .forecast import Forecast

_CELLS = 128  # at whose ends a count's CDF is exact; a large count is even between them
_CORRECTIONS = 6  # of the negative binomial's mean, at most; two are usually enough
_CLOSE = 3e-4  # the relative error of a count's mean that is left uncorrected
_FAR = 4.0  # the normal score from which the tail is made at least as light as a Gaussian's
_NONE = 1e-200  # the chance of more than 0 with no exposure


@dataclass(frozen=True)
class Exposure:
    """The exposure's column, the rate of events, and how the spread follows their number."""

    column: int
    typical: float  # the exposure at which the mixture's mean is taken as it is
    rate: Centering | None  # of the log rate; None for amounts that are never 0
    size: float | None  # of the negative binomial; None for amounts
    # A power. For amounts, the spread on the log scale goes as events ** -narrowing. For counts,
    # `size` goes as exposure ** narrowing: 0 if a row keeps one rate, 1 if events come in bursts.
    narrowing: float

    def rates(self, values: Floats, codes: Codes) -> Floats:
        """Events for a unit of exposure (rows,)."""
        if self.rate is None:
            return np.full(values.shape[1], np.inf)
        return np.asarray(np.exp(self.rate.predict(values, codes)[0].clip(-200, 200)))

    def events_given_any(self, exposure: Floats, rates: Floats) -> Floats:
        """The events to expect if there is one; with no rate, in units of the typical number."""
        if self.rate is None:
            return np.maximum(exposure / self.typical, 1e-30)
        expected = np.maximum(exposure * rates, 1e-30)
        return np.asarray(expected / -np.expm1(-expected))

    def sizes(self, exposure: Floats) -> Floats:
        """The negative binomial's size (rows,) for each exposure."""
        assert self.size is not None
        return np.asarray(self.size * (exposure / self.typical).clip(1e-3, 1e6) ** self.narrowing)

    def forecast(
        self,
        exposure: Floats,
        rates: Floats,
        mixture: Callable[[slice | Indices, Floats | float], Densities],
    ) -> Forecast:
        """From `mixture`, which gives some rows' densities with factors on all the rows' scales."""
        if self.size is not None:
            usual_size, sizes = np.array([self.size]), self.sizes(exposure)

            def counts(rows: slice | Indices) -> Densities:
                scores, typical = mixture(rows, 1.0), self.typical * rates[rows]
                wanted = _counts(scores, typical, usual_size)[2] * exposure[rows] / self.typical
                return _with_mean(scores, wanted, exposure[rows] * rates[rows], sizes[rows])

            return Forecast(counts, np.ones((len(rates), 1)))

        events = self.events_given_any(exposure, rates)
        # The mean is taken at the typical exposure. The spread of a lone event would inflate it.
        usual = self.events_given_any(np.full(len(rates), self.typical), rates)
        factors = [each.clip(1e-2, 1e4) ** -self.narrowing for each in (usual, events)]

        def amounts(rows: slice | Indices) -> Densities:
            plain, narrowed = (mixture(rows, each).within(0, None) for each in factors)
            multiple = events[rows] * _mean(plain) / _mean(narrowed)
            return Densities(narrowed.knots * multiple[:, None], narrowed.heights)

        some = np.where(exposure > 0, -np.expm1(-np.maximum(exposure, 1e-300) * rates), 0)
        return Forecast(
            amounts, np.column_stack([np.maximum(1 - some, 1e-12), some.clip(_NONE, 1 - 1e-12)])
        )

    def check(self) -> None:
        """Refuse stored constants that are out of range."""
        require(self.typical > 0 and 0 <= self.narrowing <= 1 and self.column >= 0, "exposure")
        require(self.size is None or (self.size > 0 and self.rate is not None), "exposure")


def as_exposure(column: Array, name: str) -> Floats:
    """The column as numbers, each of which must be 0 or more."""
    amounts = as_numbers(column, name)
    refuse_rows(
        ~((amounts >= 0) & (amounts <= 1e30)),
        name,
        "is an exposure, and is missing, negative or too large",
    )
    return amounts


def normal_scores(counts: Floats, mean: Floats, size: Floats) -> Floats:
    """The negative binomial's CDF at `counts` as normal scores, kept exact in the upper tail."""
    above = special.betainc(np.maximum(counts, 0) + 1, size, mean / (size + mean))
    return np.asarray(np.where(counts < 0, -np.inf, -special.ndtri(above.clip(1e-300, 1 - 1e-15))))


def _with_mean(scores: Densities, wanted: Floats, start: Floats, size: Floats) -> Densities:
    """The counts whose mean is `wanted`. The secant method finds the negative binomial's mean."""
    mean, slopes = start.clip(_NONE, 1e12), np.ones(len(start))
    ends, masses, reached = _counts(scores, mean, size)
    for _ in range(_CORRECTIONS):
        errors = np.log((wanted + _NONE) / (reached + _NONE))
        if len(rows := np.flatnonzero((np.abs(errors) > _CLOSE) & (wanted > 1e-12))) == 0:
            break
        steps, before = (errors[rows] / slopes[rows]).clip(-5, 5), reached[rows]
        mean[rows] *= np.exp(steps)
        ends[rows], masses[rows], reached[rows] = _counts(scores[rows], mean[rows], size[rows])
        slopes[rows] = (np.log((reached[rows] + _NONE) / (before + _NONE)) / steps).clip(0.2, 5)
    heights = np.log(masses / np.diff(ends) + 1e-300).repeat(2, axis=1)
    return Densities(ends.repeat(2, axis=1)[:, 1:-1] + 0.5, heights)


def _counts(scores: Densities, mean: Floats, size: Floats) -> tuple[Floats, Floats, Floats]:
    """The ends (rows, cells + 1) of runs of counts, their probabilities, and the mean count."""
    mean, size = mean.clip(1e-200, 1e12)[:, None], size[:, None]
    spread, places = np.sqrt(mean + mean**2 / size), np.arange(_CELLS)
    low = np.floor(np.maximum(mean - 6 * spread, 0))
    reach = mean + 8 * spread + 25 * (1 + mean / size) - low
    # Runs that start from 0 grow longer, so that each small count has one to itself.
    shares = (places / (_CELLS - 1)) ** np.where(low > 0, 1, 3)
    ends = low + np.maximum(np.round(reach * shares), places)
    cuts = normal_scores(ends, mean, size)
    # The scores' own far tails would give a share of events to any exposure, however small.
    masses = scores.mass_between(np.column_stack([np.full(len(mean), -1e100), cuts[:, :-1]]), cuts)
    masses[:, 1:] *= np.exp(-np.maximum(cuts[:, :-1] - _FAR, 0) * (cuts[:, :-1] + _FAR) / 2)
    masses /= masses.sum(axis=1, keepdims=True) + 1e-300
    ends = np.column_stack([low - 1, ends])
    return ends, masses, (masses * (ends[:, :-1] + 1 + ends[:, 1:])).sum(axis=1) / 2


def _mean(densities: Densities) -> Floats:
    pieces = densities.pieces()
    return np.asarray((pieces.mass * pieces.mean).sum(axis=1) + 1e-300)
