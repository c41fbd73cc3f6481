"""Fits a `Level`, and forecasts each training row from a time before it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..common.arrays import Floats, Indices, Mask
from ..data.keys import Key
from ..data.observations import MIN_ROWS
from ..data.training_set import TrainingSet
from ..means.embedding import Embedding, relatedness
from .level import Level
from .seasons import frequencies, regress, waves
from .timeline import Timeline
from .tracking import Tracking

_MOST_COVARIATES = 30  # whose straight effects are kept out of the level
_VALIDATED_SHARE = 1 / 8  # of the dates' span; further ahead, too few forecasts are independent
_WARM_UP = 0.1  # the share of the times that only start the filter
_GROWTHS = np.linspace(0, 0.4, 21)  # one history may call for wider forecasts, never narrower
_NEAR = 3.0  # steps ahead, up to which one history holds enough independent errors


@dataclass(frozen=True)
class Clock:
    """When each row happened, and in which series."""

    time: Floats  # (rows,)
    column: int | None  # holds `time`, if queries have it too
    is_date: bool
    series_columns: tuple[int, ...]

    def subset(self, rows: Indices) -> Self:
        """Only these rows."""
        return replace(self, time=self.time[rows])


@dataclass(frozen=True)
class Backtest:
    """A `Level`, and each training row's location and spread as forecast from before it."""

    level: Level
    location: Floats
    spread: Floats
    usable: Mask  # the rows that have enough of a past
    far_share: Floats  # of each row's variance, the part that only a long horizon adds


class Decomposition:
    """A response's seasons and moving level, found before the covariates' effects are known.

    `season` and `level` are (rows,). What they leave of the response is for a model of the mean.
    `evidence` is the nats by which a moving level beats a fixed one.
    """

    def __init__(self, training: TrainingSet, y: Floats, clock: Clock) -> None:
        self.y, self.clock, self.weights = y, clock, training.weights
        self.key = (
            Key.learn(training.values, clock.series_columns) if clock.series_columns else None
        )
        series = self.key.places(training.values) if self.key else np.zeros(len(y), np.intp)
        self.timeline = Timeline.of(clock.time, series)
        self.n_known = len(self.key.known) if self.key else 0
        self.frequencies = frequencies(clock.time) if clock.is_date else np.zeros(0)
        cycles = waves(clock.time, self.frequencies)
        pairs = np.arange(len(cycles)) // 2

        # The shared seasons, found beside straight effects of the covariates.
        columns = np.vstack([cycles, _covariates(training, y, clock)])
        groups = np.r_[pairs, len(self.frequencies) + np.arange(len(columns) - len(cycles))]
        within, y_within = self._within_series(columns), self._within_series(y[None])[0]
        shared = self._shared(y_within - self._least_squares(within, y_within) @ within)
        (slopes,) = regress(shared, within, groups, y_within, self.weights)
        rest = y - slopes @ columns
        self.seasons = np.tile(slopes[: len(cycles)], (self.n_known + 1, 1))
        shared = self._shared(rest)
        self.level, self.evidence = shared.levels_before(), shared.evidence

        if self.key:  # each series' own seasons and level
            rest -= shared.filtered()
            own = Tracking(self.timeline, rest, self.weights)
            extra = regress(own, cycles, pairs, rest, self.weights)
            if extra.any():
                own = Tracking(self.timeline, rest - _rowwise(extra[series], cycles), self.weights)
            self.seasons[:-1] += extra[: self.n_known]
            self.level = self.level + own.levels_before()
            self.evidence += own.evidence
        self.season = _rowwise(self.seasons[series], cycles)

    def _shared(self, residuals: Floats) -> Tracking:
        """Series come and go, so their fixed differences are taken out first."""
        if self.key:
            residuals = self._within_series(residuals[None])[0]
        return Tracking(self.timeline.pooled(), residuals, self.weights)

    def _within_series(self, columns: Floats) -> Floats:
        series = self.timeline.series
        totals = np.bincount(series, self.weights) + 1e-300
        means = [np.bincount(series, self.weights * each) / totals for each in columns]
        return np.asarray(columns - np.reshape(means, (len(columns), len(totals)))[:, series])

    def _least_squares(self, columns: Floats, y: Floats) -> Floats:
        """A first guess at the columns' slopes, beside a straight trend."""
        line = self.timeline.times[self.timeline.place] / self.timeline.span
        design = np.vstack([columns, 3 * (line - line.mean())])
        ridge = np.eye(len(design)) * 2 * self.weights.mean()
        weighted = design * self.weights
        return np.asarray(np.linalg.solve(weighted @ design.T + ridge, weighted @ y)[:-1])

    def backtest(self, mean: Floats, seed: int) -> Backtest:
        """Follow what the seasons and the covariates' out-of-fold `mean` leave of the response."""
        timeline, residuals = self.timeline, self.y - self.season - mean
        shared = self._shared(residuals)
        own = Tracking(timeline, residuals - shared.filtered(), self.weights) if self.key else None
        cell_means, totals = timeline.cell_means(residuals[None], self.weights)
        squares = self.weights * (residuals - cell_means[timeline.place, timeline.series, 0]) ** 2
        row_noise = squares.sum() / self.weights.sum() + 1e-12

        # Each row gets a horizon of its own, more often a short one.
        validated = max(timeline.span * _VALIDATED_SHARE, 2.0)
        wanted = 0.5 + validated * np.random.default_rng(seed).random(len(residuals)) ** 1.5
        row_times = timeline.times[timeline.place]
        origins = np.searchsorted(timeline.times, row_times - wanted, "right") - 1
        first_origin = int(_WARM_UP * len(timeline.times))
        origins, usable = origins.clip(first_origin), timeline.place > first_origin
        has_begun = usable & (totals.cumsum(axis=0) > 0)[origins, timeline.series]
        usable = has_begun if np.count_nonzero(self.weights[has_begun]) >= MIN_ROWS else usable
        usable |= np.count_nonzero(self.weights[usable]) < 2
        steps = np.maximum(row_times - timeline.times[origins], 0)
        if self.clock.column is None:  # as `Level` takes a query that cannot give its time
            steps[:] = validated / 3

        def forecast(steps: Floats) -> tuple[Floats, Floats]:
            location, variance, noise = shared.backtest(origins, steps)
            if own:
                own_location, own_variance, noise = own.backtest(origins, steps)
                location, variance = location + own_location, variance + own_variance
            return location, np.sqrt(variance + noise + row_noise)

        location, spread = forecast(steps)
        near_spread = forecast(np.minimum(steps, _NEAR))[1]
        ahead = np.clip(steps, 1, validated)
        tests = usable & (self.weights > 0)
        growth = _growth(np.abs(residuals - location)[tests] / spread[tests], ahead[tests])
        level = Level(
            self.clock.column,
            timeline.last,
            timeline.step,
            validated,
            self.frequencies,
            self.seasons,
            self.key,
            shared.tracker(1),
            own.tracker(self.n_known) if own else None,
            row_noise,
            growth,
            surprise=float(self._within_series(residuals[None]).std() / timeline.span),
        )
        far_share = (1 - (near_spread / spread) ** 2).clip(0, 1)
        return Backtest(level, self.season + location, spread * ahead**growth, usable, far_share)


def _covariates(training: TrainingSet, y: Floats, clock: Clock) -> Floats:
    """The standardised covariates (columns, rows) that are most related to `y`."""
    categories = [column for column in clock.series_columns if training.n_levels[column]]
    points = Embedding.learn(training.without(categories), y)[1]
    ranking = np.argsort(-relatedness(points, y - y.mean()), kind="stable")
    points = points[:, ranking[:_MOST_COVARIATES]]
    return np.asarray(points - points.mean(axis=0)).T


def _rowwise(coefficients: Floats, columns: Floats) -> Floats:
    return np.asarray(np.einsum("rc,cr->r", coefficients, columns))


def _growth(errors: Floats, steps: Floats) -> float:
    """The power of the horizon under which absolute `errors` are likeliest to be of one size."""
    if len(steps) == 0 or np.ptp(steps) == 0:
        return 0.0
    logs = np.log(steps) - np.log(steps).mean()
    sizes = [np.mean(errors.clip(max=6) * np.exp(-growth * logs)) for growth in _GROWTHS]
    return float(_GROWTHS[np.argmin(sizes)])
