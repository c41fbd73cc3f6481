"""Follows the level of some series under the few dynamics that explain them best."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from ..common.arrays import Array, Floats, Indices, Mask, blocks, require
from .dynamics import OBSERVED, Dynamics, Filtered, run_filter
from .timeline import Timeline

_CELLS_TO_CHOOSE_ON = 3000  # enough to tell the candidates apart
_DEGREES = 6  # of the Student's t that scores them, so that a holiday does not decide
_TEMPER = 0.5  # the power of the likelihood in their weights: none of them is quite true
_MOST_MODELS = 8
_MOST_SQUARE = 16  # an error counts as four standard deviations at most, lest it set the scale
_CALM_PRIOR = 10  # values' worth of belief that a series is as volatile as it has been on average


@dataclass(frozen=True)
class Tracker:
    """What is known of each series at some time, under several weighted models.

    The arrays begin (models, series). A stored tracker has one more series, for any new one.
    """

    dynamics: Dynamics
    weights: Floats  # (models,)
    states: Floats  # then (3,)
    covariances: Floats  # then (3, 3)
    units: Floats  # (series,) the size of each series' movements; the states are in these
    volatility: Floats  # (series,) recent squared errors over the usual ones

    def forecast(self, series: Indices, steps: Floats) -> tuple[Floats, Floats, Floats]:
        """For each row: the mean so many `steps` ahead, its variance, and that of the noise."""
        found = np.empty((3, len(steps)))
        for rows in blocks(len(steps), 4096):
            own = series[rows]
            moves, added = self.dynamics.transition(steps[rows])
            reading = moves[:, :, 0] + moves[:, :, 2]
            means = np.einsum("rmi,mri->rm", reading, self.states[:, own])
            variances = np.einsum("rmi,mrij,rmj->rm", reading, self.covariances[:, own], reading)
            variances += added[..., 0, 0] + added[..., 2, 2]
            mean = means @ self.weights
            variance = (variances.clip(0) + (means - mean[:, None]) ** 2) @ self.weights
            size = self.units[own] ** 2 * self.volatility[own]
            noise = self.dynamics.noise @ self.weights
            found[:, rows] = mean * self.units[own], variance * size, noise * size
        return found[0], found[1], found[2]

    def advanced(self, times: Floats, values: Floats, weights: Floats) -> Self:
        """Having seen `values` (times, series), so many steps ahead. A weight of 0 is a gap."""
        states, covariances = self.states, self.covariances
        moves = self.dynamics.transition(np.diff(times, prepend=0))
        for move, added, value, weight in zip(*moves, values / self.units, weights, strict=True):
            states = states @ move.swapaxes(1, 2)
            covariances = (
                move[:, None] @ covariances @ move[:, None].swapaxes(2, 3) + added[:, None]
            )
            with_value = covariances @ OBSERVED
            variance = with_value @ OBSERVED + self.dynamics.noise[:, None]
            gain = with_value * (weight / variance)[..., None]
            states = states + gain * (value - states @ OBSERVED)[..., None]
            covariances = covariances - gain[..., None] * with_value[:, :, None]
        return replace(self, states=states, covariances=covariances)

    def covariance(self, series: Indices, steps: Floats) -> Floats:
        """Of the rows' forecast errors (rows, rows), less the noise; 0 between different series."""
        moves, added = self.dynamics.transition(steps)
        reading = OBSERVED @ moves
        # The state's covariance with the value at each row's time, carried on to later rows.
        earlier = moves @ self.covariances[:, series].swapaxes(0, 1) @ reading[..., None]
        earlier = earlier[..., 0] + added @ OBSERVED
        lags, which = np.unique(np.abs(steps - steps[:, None]).round(2), return_inverse=True)
        onward = (OBSERVED @ self.dynamics.transition(lags)[0])[which.reshape(len(steps), -1)]
        found = np.einsum("ami,abmi,m->ab", earlier, onward, self.weights)
        found = np.where(steps[:, None] <= steps, found, found.T)
        means = np.einsum("rmi,mri->rm", reading, self.states[:, series])
        disagreement = means - (means @ self.weights)[:, None]
        found += (disagreement * self.weights) @ disagreement.T
        size = self.units[series] ** 2 * self.volatility[series]
        return np.asarray(found * size * (series[:, None] == series))

    def check(self) -> None:
        """Refuse stored arrays that do not match."""
        shape = (len(self.dynamics), len(self.units))
        require(self.weights.shape == shape[:1] and (self.weights >= 0).all(), "level")
        require(
            self.states.shape == (*shape, 3) and self.covariances.shape == (*shape, 3, 3), "level"
        )
        require(self.units.shape == self.volatility.shape == shape[1:], "level")
        require((self.volatility > 0).all() and self.units.size > 0, "level")


class Tracking:
    """The course of a residual's level in each series of a timeline."""

    def __init__(self, timeline: Timeline, residuals: Floats, weights: Floats) -> None:
        self.timeline = timeline
        means, totals = timeline.cell_means(residuals[None], weights)
        self.seen = totals > 0
        self.cell_weights = totals * self.seen.sum(axis=0) / np.maximum(totals.sum(axis=0), 1e-300)
        self.units = _units(means[:, :, 0], self.seen)
        self.values = means / self.units[:, None]
        self.dynamics, self.weights, self.evidence = self._choose()

    def _choose(self) -> tuple[Dynamics, Floats, float]:
        """The best models, their weights, and the nats by which they beat pure noise."""
        times, size = self.timeline.times, float(np.mean(self.values[self.seen] ** 2)) + 1e-9
        centers = self.values[..., 0].sum(axis=0) / np.maximum(self.seen.sum(axis=0), 1)
        variance = float(np.mean((self.values[..., 0] - centers)[self.seen] ** 2))
        candidates = Dynamics.candidates(self.timeline.span, variance, size)
        longest = np.argsort(-self.seen.sum(axis=0), kind="stable")
        some = longest[: max(_CELLS_TO_CHOOSE_ON // len(times), 3)]
        course = run_filter(candidates, times, self.values[:, some], self.cell_weights[:, some])
        seen = self.seen[:, some]
        variances = course.variances.swapaxes(0, 1)[:, seen]
        squares = course.errors[..., 0].swapaxes(0, 1)[:, seen] ** 2 / variances
        factors = squares.mean(axis=1, keepdims=True) + 1e-9
        for _ in range(4):  # each model's scale under Student's t, by EM
            trust = (_DEGREES + 1) / (_DEGREES + squares / factors)
            factors = (trust * squares).mean(axis=1, keepdims=True) + 1e-9
        misfit = (_DEGREES + 1) * np.log1p(squares / factors / _DEGREES)
        scores = -(misfit + np.log(variances * factors)).sum(axis=1) / 2  # log-likelihoods
        # Drawn evenly along the weights, so that unlikely models with wide forecasts count too.
        ranking = np.argsort(-scores, kind="stable")
        shares = special.softmax(_TEMPER * scores[ranking]).cumsum()
        drawn = ranking[np.searchsorted(shares, (np.arange(_MOST_MODELS) + 0.5) / _MOST_MODELS)]
        chosen, counts = np.unique(drawn, return_counts=True)
        sizes = np.minimum(squares[chosen], _MOST_SQUARE * factors[chosen]).mean(axis=1) + 1e-9
        return (
            candidates[chosen].times(sizes),
            counts / counts.sum(),
            float(scores.max() - scores[0]),
        )

    @cached_property
    def _course(self) -> Filtered:
        return run_filter(self.dynamics, self.timeline.times, self.values, self.cell_weights, True)

    @cached_property
    def _volatility(self) -> Floats:
        """(times, series): the fading mean of squared errors in units of their variances."""
        course = self._course
        squares = np.minimum(course.errors[..., 0] ** 2 / course.variances, _MOST_SQUARE)
        decay = 1 - 1 / max(len(squares) / 8, 12)
        sums, counts = (
            _fading_sums(each, decay)
            for each in (np.einsum("tms,m->ts", squares, self.weights), self.seen)
        )
        return np.asarray((sums + _CALM_PRIOR) / (counts + _CALM_PRIOR))

    def filtered(self) -> Floats:
        """Each row's level and swing (rows,), from the values up to its time."""
        return self._by_row(np.einsum("tms,m->ts", self._course.states @ OBSERVED, self.weights))

    def levels_before(self) -> Floats:
        """Each row's level (rows,), without the swing, from the values before its time."""
        level, slope = np.einsum("tmsi,m->its", self._course.states[..., :2], self.weights)
        level[1:] = level[:-1] + slope[:-1] * np.diff(self.timeline.times)[:, None]
        is_first = self.seen.cumsum(axis=0) == 1  # nothing comes before: take the value itself
        return self._by_row(np.where(is_first, self.values[..., 0], level))

    def _by_row(self, cells: Floats) -> Floats:
        return np.asarray((cells * self.units)[self.timeline.place, self.timeline.series])

    def backtest(self, origins: Indices, steps: Floats) -> tuple[Floats, Floats, Floats]:
        """Each row's `Tracker.forecast`, as it would have been made at an earlier place in time."""
        timeline, course = self.timeline, self._course
        every_cell = Tracker(
            self.dynamics,
            self.weights,
            course.states.swapaxes(0, 1).reshape(len(self.weights), -1, 3),
            course.covariances.swapaxes(0, 1).reshape(len(self.weights), -1, 3, 3),
            np.tile(self.units, len(timeline.times)),
            self._volatility.ravel(),
        )
        return every_cell.forecast(origins * timeline.n_series + timeline.series, steps)

    def tracker(self, n_known: int) -> Tracker:
        """What is known at the last time of the first `n_known` series, and of a new one.

        A new series may be wherever any of the others is.
        """
        states, covariances = self._course.states[-1], self._course.covariances[-1]
        unit = float(np.sqrt(np.mean(self.units**2)))
        relative = (self.units / unit)[:, None]
        typical = (states * relative).mean(axis=1, keepdims=True)
        apart = states * relative - typical
        moments = covariances * relative[:, None] ** 2 + apart[..., None] * apart[:, :, None]
        n_series = len(self.units)  # a few say little of the next, as in Student's t
        anywhere = moments.mean(axis=1, keepdims=True) * (n_series + 1) / max(n_series - 1, 1)
        return Tracker(
            self.dynamics,
            self.weights,
            np.concatenate([states[:, :n_known], typical], axis=1),
            np.concatenate([covariances[:, :n_known], anywhere], axis=1),
            np.append(self.units[:n_known], unit),
            np.append(self._volatility[-1, :n_known], 1.0),
        )


def _units(values: Floats, seen: Mask) -> Floats:
    """Each series' root mean square change between values, shrunk towards a typical series'."""
    series, place = np.nonzero(seen.T)
    follows = series[1:] == series[:-1]
    squares = np.diff(values[place, series])[follows] ** 2
    sums, counts = (
        np.bincount(series[1:][follows], each, seen.shape[1]) for each in (squares, None)
    )
    if not sums.any():
        return np.full(seen.shape[1], float(np.abs(values).max()) + 1e-6)
    typical = np.median(sums[sums > 0] / counts[sums > 0])
    return np.asarray(np.sqrt((sums + 6 * typical) / (counts + 6)) + 1e-9)


def _fading_sums(amounts: Array, decay: float) -> Floats:
    sums = amounts.astype(float)
    for now in range(1, len(sums)):
        sums[now] += decay * sums[now - 1]
    return sums
