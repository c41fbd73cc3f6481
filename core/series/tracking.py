"""Each series' level, as the `Level` of a model of 0.2.0 holds it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..common.arrays import Floats, Indices, blocks, require
from .dynamics import OBSERVED, Dynamics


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
