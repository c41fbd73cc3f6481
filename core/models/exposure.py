"""The kinds of response whose mean is proportional to an exposure, such as a policy's years.

Events come at a rate, whose log is a sum of terms. A count is a negative binomial at the exposure
times that rate, reshaped: the mixture gives the density of its normal score. An amount is 0 if no
event comes; otherwise the mixture gives the amount for each event that is then expected.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from ..common.arrays import Array, Floats, Indices, require
from ..data.columns import as_numbers
from ..data.features import owners
from ..data.responses import Responses, refuse_rows
from ..distributions.domain import Domain
from ..distributions.log_linear import Densities
from ..likelihood.transforms import Transform
from ..means.rates import Events
from .forecasts import RateProjection
from .mixture import Block, Placed
from .prediction import Prediction
from .responses import Response
from .rows import News, Placement, Rows
from .terms import StoredTerm, advanced, place

_CELLS = 128  # at whose ends a count's CDF is exact; a large count is even between them
_CORRECTIONS = 6  # of the negative binomial's mean, at most; two are usually enough
_CLOSE = 3e-4  # the relative error of a count's mean that is left uncorrected
_FAR = 4.0  # the normal score from which the tail is made at least as light as a Gaussian's
_NONE = 1e-200  # the chance of more than 0 with no exposure
_MOST_DOUBT = 4.0  # of a log rate; it triples the mean, and more would only blow that up


@dataclass(frozen=True)
class Exposure(Response):
    """What counts and amounts share."""

    column: int
    typical: float  # the exposure at which the mixture's mean is taken as it is
    rate: tuple[StoredTerm, ...]  # none for amounts that are never 0
    narrowing: float  # a power, by which the spread falls as there are more events

    def predict(self, placed: Placed) -> Prediction:
        """For the rows that the mixture has placed."""
        return self.at(placed.rows.values[self.column], place(self.rate, placed.rows), placed)

    def at(self, exposure: Floats, rate: Placement, placed: Placed) -> Prediction:
        """For these exposures and log rates."""
        raise NotImplementedError

    @property
    def own_terms(self) -> tuple[StoredTerm, ...]:
        """Those of the log rate."""
        return self.rate

    def events(self, news: News, domain: Domain, rate: Placement) -> Events:
        """What new responses tell of the events."""
        raise NotImplementedError

    def advanced(self, news: News, domain: Domain) -> Self:
        """With the rate's level following the new events."""
        forecast = next((each for each in self.rate if isinstance(each, RateProjection)), None)
        if forecast is None:
            return self
        rate = place(self.rate, news.rows)
        events = self.events(news, domain, rate).at(rate.location)
        if not events.weights.any():
            return self
        logs = rate.location + forecast.shown(news, events)
        news = replace(news, responses=Responses.exact(logs), weights=events.weights)
        return replace(self, rate=advanced(self.rate, news))

    def refuse(self, rows: Rows) -> None:
        """Raise for an exposure that is none."""
        name = rows.features[owners(rows.features)[self.column]].name
        as_exposure(rows.columns[name], name)

    def fits(self, n_levels: Indices, n_atoms: int) -> bool:
        """Whether it reads columns that have these numbers of levels, and has so many atoms."""
        reads = self.column < len(n_levels) and all(term.fits(n_levels) for term in self.rate)
        return reads and n_atoms == isinstance(self, Amounts)

    def check(self) -> None:
        """Refuse stored constants that are out of range."""
        require(self.typical > 0 and 0 <= self.narrowing <= 1 and self.column >= 0, "exposure")


@dataclass(frozen=True)
class Counts(Exposure):
    """The `size` goes as exposure ** narrowing: 0 if a row keeps one rate, 1 if events burst."""

    size: float  # of the negative binomial
    balance: float = 1.0  # a factor on the mean, which undoes what the reshaping adds on average

    def sizes(self, exposure: Floats, doubt: Floats) -> Floats:
        """The negative binomial's. A doubt makes the rate a gamma, of about that log variance."""
        sizes = self.size * (exposure / self.typical).clip(1e-3, 1e6) ** self.narrowing
        return np.asarray(sizes / (1 + (sizes + 1) * (2 - 2 / _inflation(doubt))))

    def at(self, exposure: Floats, rate: Placement, placed: Placed) -> Prediction:
        """The negative binomial, reshaped by the density of its normal score."""
        rates, inflation = np.exp(rate.location.clip(-200, 200)), _inflation(rate.doubt)
        sizes = self.sizes(exposure, rate.doubt)

        def counts(rows: Block) -> Densities:
            scores, times = placed.densities(rows), exposure[rows] * inflation[rows]
            # Rare events need few cells. Twice their mean leaves room for the reshaping.
            most = 2 * np.maximum(times, self.typical) * rates[rows]
            n_cells = int(
                min(_reach(most, np.minimum(sizes[rows], self.size)).max(initial=2), _CELLS)
            )
            usual = _counts(scores, self.typical * rates[rows], np.array([self.size]), n_cells)[2]
            wanted = self.balance * usual * times / self.typical
            return _with_mean(scores, wanted, times * rates[rows], sizes[rows], n_cells)

        return Prediction(counts, np.ones((len(rates), 1)))

    def scores(self, ends: Floats, exposure: Floats, rate: Placement) -> Responses:
        """The range of each count's normal score, for its `count_ends`."""
        lower, upper, entry = normal_scores(
            ends, expected(exposure, rate), self.sizes(exposure, rate.doubt)
        )
        middles = special.ndtri(
            ((special.ndtr(lower) + special.ndtr(upper)) / 2).clip(1e-12, 1 - 1e-12)
        )
        highest = np.where(ends[1] < np.inf, upper, np.inf)
        late = entry if (ends[2] >= 0).any() else None
        return Responses(middles.clip(lower, upper), lower, highest, entry=late)

    def events(self, news: News, domain: Domain, rate: Placement) -> Events:
        """A censored count is taken for what is expected within its range."""
        exposure, ends = news.rows.values[self.column], count_ends(news.responses, domain)
        y = expected_counts(ends, expected(exposure, rate), self.sizes(exposure, rate.doubt))
        return Events(y, np.log(exposure + _NONE), news.weights * (exposure > 0), any_only=False)

    def draws(self, news: News, domain: Domain) -> News:
        """The new counts' normal scores, whose level a model of 0.2.0 follows."""
        exposure, rate = news.rows.values[self.column], place(self.rate, news.rows)
        scores = self.scores(count_ends(news.responses, domain), exposure, rate)
        return replace(news, responses=scores, weights=news.weights * (exposure > 0))

    def on_the_link(self, prediction: Prediction, domain: Domain, link: Transform) -> Floats:
        """The log of the mean, and the spread as a share of it."""
        mean, spread, _ = prediction.distribution(domain).moments().clip(1e-100)
        return np.array([np.log(mean), spread / mean])

    def check(self) -> None:
        """Refuse stored constants that are out of range."""
        super().check()
        require(self.size > 0 and self.balance > 0, "exposure")


@dataclass(frozen=True)
class Amounts(Exposure):
    """The spread on the log scale goes as events ** -narrowing."""

    def events_given_any(self, exposure: Floats, rate: Placement) -> Floats:
        """The events to expect if there is one; with no rate, in units of the typical number."""
        if not self.rate:
            return np.maximum(exposure / self.typical, 1e-30)
        means = np.maximum(exposure * np.exp(rate.location.clip(-200, 200)), 1e-30)
        return np.asarray(means / -np.expm1(-means))

    def draws(self, news: News, domain: Domain) -> News:
        """The amount for each event, in the new rows that had any."""
        exposure = news.rows.values[self.column]
        events = self.events_given_any(exposure, place(self.rate, news.rows))
        weights = news.weights * (exposure > 0) * (news.responses.upper > 0)
        return replace(news, responses=news.responses.mapped(lambda y: y / events), weights=weights)

    def events(self, news: News, domain: Domain, rate: Placement) -> Events:
        """Whether there was one."""
        exposure = news.rows.values[self.column]
        return any_events(news.responses, exposure, news.weights)

    def factors(self, events: Floats) -> Floats:
        """On the spread of the amount for each of so many events."""
        return np.asarray(events.clip(1e-2, 1e4) ** -self.narrowing)

    def at(self, exposure: Floats, rate: Placement, placed: Placed) -> Prediction:
        """The mean is taken at the typical exposure, or a lone event's spread would inflate it."""
        events = self.events_given_any(exposure, rate)
        usual = self.events_given_any(np.full(len(exposure), self.typical), rate)
        views = [placed.scaled(self.factors(each)) for each in (usual, events)]

        def amounts(rows: Block) -> Densities:
            plain, narrowed = (each.densities(rows).within(0, None) for each in views)
            multiple = events[rows] * _mean(plain) / _mean(narrowed)
            return Densities(narrowed.knots * multiple[:, None], narrowed.heights)

        rates = np.exp(rate.location.clip(-200, 200)) if self.rate else np.inf
        some = np.where(exposure > 0, -np.expm1(-np.maximum(exposure, 1e-300) * rates), 0)
        masses = np.column_stack([np.maximum(1 - some, 1e-12), some.clip(_NONE, 1 - 1e-12)])
        return Prediction(amounts, masses)


def expected(exposure: Floats, rate: Placement) -> Floats:
    """The mean number of events."""
    means = exposure * np.exp(rate.location.clip(-200, 200)) * _inflation(rate.doubt)
    return np.asarray(np.maximum(means, _NONE))


def _inflation(doubt: Floats) -> Floats:
    return np.asarray(1 + doubt.clip(max=_MOST_DOUBT) / 2)


def any_events(responses: Responses, exposure: Floats, weights: Floats) -> Events:
    """Which amounts are above 0. One that had to exceed an entry says nothing of how many are."""
    is_told = (exposure > 0) & (True if responses.entry is None else responses.entry < 0)
    is_some = (responses.upper > 0).astype(float)
    return Events(is_some, np.log(exposure + _NONE), weights * is_told, any_only=True)


def as_exposure(column: Array, name: str) -> Floats:
    """The column as numbers, each of which must be 0 or more."""
    amounts = as_numbers(column, name)
    refuse_rows(
        ~((amounts >= 0) & (amounts <= 1e30)),
        name,
        "is an exposure, and is missing, negative or too large",
    )
    return amounts


def count_ends(responses: Responses, domain: Domain) -> Floats:
    """(3, rows): the count that each response is above, is at most, and had to be above."""
    cells = domain.for_the_density(responses)
    entry = np.full(len(cells), -np.inf) if cells.entry is None else cells.entry
    return np.maximum(np.array([cells.lower, cells.upper, entry]) - 0.5, -1)


def normal_scores(counts: Floats, mean: Floats, size: Floats) -> Floats:
    """The negative binomial's CDF at `counts` as normal scores, kept exact in the upper tail."""
    above = special.betainc(counts.clip(0, 1e15) + 1, size, mean / (size + mean))
    return np.asarray(np.where(counts < 0, -np.inf, -special.ndtri(above.clip(1e-300, 1 - 1e-15))))


def chance_between(ends: Floats, means: Floats, sizes: Floats) -> Floats:
    """That a negative binomial is above the first of `ends` (2, rows), and at most the second."""
    beyond = special.ndtr(-normal_scores(ends, means, sizes))
    return np.asarray(np.maximum(beyond[0] - beyond[1], 1e-290))


def expected_counts(ends: Floats, means: Floats, sizes: Floats) -> Floats:
    """Given those ends, with a share for the like rows that an entry kept out of the table.

    A count times its chance is the chance of one less, at a size one more.
    """
    tilted, unseen = (means * (1 + 1 / sizes), sizes + 1), np.array([0 * means - 1, ends[2]])
    within = chance_between(ends[:2] - 1, *tilted) / chance_between(ends[:2], means, sizes)
    found = np.clip(means * within, ends[0] + 1, ends[1])
    if (ends[2] < 0).all():
        return found
    seen = 1 - chance_between(unseen, means, sizes)
    return np.asarray(seen * found + means * chance_between(unseen - 1, *tilted))


def _with_mean(
    scores: Densities, wanted: Floats, start: Floats, size: Floats, n_cells: int
) -> Densities:
    """The counts whose mean is `wanted`. The secant method finds the negative binomial's mean."""
    mean, slopes = start.clip(_NONE, 1e12), np.ones(len(start))
    ends, masses, reached = _counts(scores, mean, size, n_cells)
    for _ in range(_CORRECTIONS):
        errors = np.log((wanted + _NONE) / (reached + _NONE))
        if len(rows := np.flatnonzero((np.abs(errors) > _CLOSE) & (wanted > 1e-12))) == 0:
            break
        steps, before = (errors[rows] / slopes[rows]).clip(-5, 5), reached[rows]
        mean[rows] *= np.exp(steps)
        ends[rows], masses[rows], reached[rows] = _counts(
            scores[rows], mean[rows], size[rows], n_cells
        )
        slopes[rows] = (np.log((reached[rows] + _NONE) / (before + _NONE)) / steps).clip(0.2, 5)
    heights = np.log(masses / np.diff(ends) + 1e-300).repeat(2, axis=1)
    return Densities(ends.repeat(2, axis=1)[:, 1:-1] + 0.5, heights)


def _counts(
    scores: Densities, mean: Floats, size: Floats, n_cells: int
) -> tuple[Floats, Floats, Floats]:
    """The ends (rows, cells + 1) of runs of counts, their probabilities, and the mean count."""
    mean, size = mean.clip(1e-200, 1e12)[:, None], size[:, None]
    spread, places = np.sqrt(mean + mean**2 / size), np.arange(_CELLS)
    low = np.floor(np.maximum(mean - 6 * spread, 0))
    reach = _reach(mean, size) - low
    # Runs that start from 0 grow longer, so that each small count has one to itself.
    shares = (places / (_CELLS - 1)) ** np.where(low > 0, 1, 3)
    ends = (low + np.maximum(np.round(reach * shares), places))[:, :n_cells]
    cuts = normal_scores(ends, mean, size)
    # The scores' own far tails would give a share of events to any exposure, however small.
    masses = scores.mass_between(np.column_stack([np.full(len(mean), -1e100), cuts[:, :-1]]), cuts)
    masses[:, 1:] *= np.exp(-np.maximum(cuts[:, :-1] - _FAR, 0) * (cuts[:, :-1] + _FAR) / 2)
    masses /= masses.sum(axis=1, keepdims=True) + 1e-300
    ends = np.column_stack([low - 1, ends])
    return ends, masses, (masses * (ends[:, :-1] + 1 + ends[:, 1:])).sum(axis=1) / 2


def _reach(mean: Floats, size: Floats) -> Floats:
    """A count that the negative binomial as good as never passes."""
    mean = mean.clip(max=1e12)
    return np.asarray(mean + 8 * np.sqrt(mean + mean**2 / size) + 25 * (1 + mean / size))


def _mean(densities: Densities) -> Floats:
    pieces = densities.pieces()
    return np.asarray((pieces.mass * pieces.mean).sum(axis=1) + 1e-300)
