"""How a series may move, as a state-space model, and the Kalman filter that follows it.

An observed value is level + swing + noise. The level drifts as a random walk and climbs at a
slope. The slope and the swing each fade towards 0 and are renewed by chance (Ornstein-Uhlenbeck
processes), so any gap between observations has an exact transition. Time is counted in steps.
"""

import itertools
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from ..common.arrays import Floats, Indices, require

OBSERVED = np.array([1.0, 0.0, 1.0])  # of the state (level, slope, swing)
_NEVER = 1e9  # a lifetime that makes a slope steady
_WILD = 4.0  # standard deviations, beyond which a value moves the state no further


@dataclass(frozen=True)
class Dynamics:
    """Several models side by side; each field is (models,). All but the lifetimes are variances."""

    noise: Floats
    drift: Floats  # of the level, a step
    slope: Floats
    slope_lifetime: Floats
    swing: Floats
    swing_lifetime: Floats
    start: Floats  # of the level, before any value is seen

    @classmethod
    def candidates(cls, span: float, variance: float, size: float) -> Self:
        """A grid from pure noise to a pure walk, with and without a trend and a swing.

        Each is scaled so that neighbouring values differ by a mean square of 1. `variance`
        is that within a series, and `size` the mean square. The first is the one of pure noise.
        """
        drifts = (0, 1e-4, 1e-3, 1e-2, 0.06, 0.4, 3, 50)
        fading = (max(span / 50, 2), max(span / 8, 4))
        trends = [(0, 1), (0, _NEVER), *itertools.product((1, 10), fading)]
        swings = [(0, 1), (1, 2), (10, 2), (0.3, 15), (2, 15), (15, 15)]
        grid = [(d, *t, *s) for d, t, s in itertools.product(drifts, trends, swings)]
        drift, strength, lifetime, swing, swing_lifetime = np.array(grid, float).T
        # Over its lifetime, a fading slope moves the level `strength` times as much as the rest.
        slope = strength * (drift * lifetime + 0.3) / lifetime**2
        noise = 1 / (2 + drift + slope - 2 * swing * np.expm1(-1 / swing_lifetime))
        steady = 12 * variance / span**2  # the slope at which a line alone would have that variance
        slope = np.where(lifetime == _NEVER, steady, slope * noise)
        start = np.full(len(grid), size)
        return cls(noise, drift * noise, slope, lifetime, swing * noise, swing_lifetime, start)

    def __len__(self) -> int:
        return len(self.noise)

    def __getitem__(self, chosen: Indices) -> Self:
        return type(self)(*(getattr(self, each.name)[chosen] for each in fields(self)))

    def times(self, factors: Floats) -> Self:
        """With each model's variances of movement and noise multiplied."""
        names = ("noise", "drift", "slope", "swing")
        return replace(self, **{name: getattr(self, name) * factors for name in names})

    def transition(self, gaps: Floats) -> tuple[Floats, Floats]:
        """The matrix that moves the state over each gap, and the covariance that chance adds.

        Both are (gaps, models, 3, 3).
        """
        gaps, lifetime = gaps[:, None], self.slope_lifetime
        age = gaps / lifetime
        faded, swing_left = -np.expm1(-age), np.exp(-gaps / self.swing_lifetime)
        moves, added = np.zeros((2, *age.shape, 3, 3))
        moves[..., 0, 0], moves[..., 0, 1] = 1, lifetime * faded
        moves[..., 1, 1], moves[..., 2, 2] = 1 - faded, swing_left
        climbed = np.where(age < 1e-3, 2 / 3 * age**3, 2 * (age - faded) - faded**2)
        added[..., 0, 0] = self.drift * gaps + self.slope * lifetime**2 * climbed
        added[..., 0, 1] = added[..., 1, 0] = self.slope * lifetime * faded**2
        added[..., 1, 1] = self.slope * faded * (2 - faded)
        added[..., 2, 2] = self.swing * (1 - swing_left**2)
        return moves, added

    def prior(self) -> Floats:
        """The state's covariance (models, 3, 3) before any value is seen."""
        return np.column_stack([self.start, self.slope, self.swing])[:, :, None] * np.eye(3)

    def check(self) -> None:
        """Refuse stored variances that do not match."""
        parts = [getattr(self, each.name) for each in fields(self)]
        require(all(p.shape == (len(self),) and (p >= 0).all() for p in parts), "dynamics")
        require(
            0 < len(self) <= 64 and min(self.slope_lifetime.min(), self.swing_lifetime.min()) > 0,
            "dynamics",
        )


@dataclass(frozen=True)
class Filtered:
    """The filter's course. Each array begins (times, models, series)."""

    errors: Floats  # then (columns,): each value less its forecast from the time before
    variances: Floats  # of those errors
    states: Floats  # then (3,): of the first column, once the value is seen
    covariances: Floats  # then (3, 3)


def run_filter(
    dynamics: Dynamics, times: Floats, values: Floats, weights: Floats, keep_states: bool = False
) -> Filtered:
    """Follow `values` (times, series, columns), whose noise is 1 / `weights` (times, series).

    A weight of 0 is a gap. Several columns pass through the same linear filter, as generalised
    least squares needs; a lone column is guarded against wild values instead.
    """
    (n_times, n_series, n_columns), n_models = values.shape, len(dynamics)
    gaps, which = np.unique(np.diff(times, prepend=times[0]).round(3), return_inverse=True)
    moves, added = dynamics.transition(gaps)
    moves = np.ascontiguousarray(moves.swapaxes(2, 3))  # states are rows here
    state = np.zeros((n_models, n_series, n_columns, 3))
    covariance = dynamics.prior()[:, None].repeat(n_series, axis=1)
    noise = dynamics.noise[:, None]
    inverse_weights = np.where(weights > 0, 1 / np.maximum(weights, 1e-12), np.inf)
    kept = (n_times if keep_states else 0, n_models, n_series)
    course = Filtered(
        np.empty((n_times, *state.shape[:3])),
        np.empty((n_times, n_models, n_series)),
        np.empty((*kept, 3)),
        np.empty((*kept, 3, 3)),
    )

    def moved(rows: Floats, move: Floats) -> Floats:
        return np.asarray((rows.reshape(n_models, -1, 3) @ move).reshape(rows.shape))

    for now, gap in enumerate(which.tolist()):
        state = moved(state, moves[gap])
        covariance = moved(moved(covariance, moves[gap]).swapaxes(2, 3), moves[gap])
        covariance += added[gap][:, None]
        with_value = covariance[:, :, 0] + covariance[:, :, 2]
        variance = with_value[..., 0] + with_value[..., 2] + noise * inverse_weights[now]
        error = values[now] - state[..., 0] - state[..., 2]
        course.errors[now], course.variances[now] = error, variance
        if n_columns == 1:
            limit = _WILD * np.sqrt(variance)[..., None]
            error = np.minimum(np.maximum(error, -limit), limit)
        gain = (with_value / variance[..., None])[:, :, None]
        state += error[..., None] * gain
        covariance -= with_value[..., None] * gain
        if keep_states:
            course.states[now], course.covariances[now] = state[:, :, 0], covariance
    return course
