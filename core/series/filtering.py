"""The Kalman filter that follows every series under several models at once.

A series' state is the level, slope and swing of `Dynamics`, and then coefficients: of its own
waves, and of the shared season and effects, which it may feel more or less than the others do.
A wild value hardly moves the state. But errors that keep to one side are a step, which is followed:
a few wild ones, or more that are smaller (Page's cumulative sum).
Arrays end (models, series), and values are in each series' own unit.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from ..common.arrays import Floats, Indices, require
from .dynamics import Dynamics

WILD = 3.5  # standard deviations
_SLACK = 0.6  # standard deviations of each error, that do not count towards a step
_FORGETTING = 0.04  # the weight of the latest error in a series' volatility
_COMMON_NOISE = 0.05  # the variance of a passing shock to all the series, in their own noises
_UNKNOWN_LEVEL = 1e7  # the variance of a level that no value has told of


@dataclass(frozen=True)
class Motion:
    """Several models of how series move. Every array ends (models,)."""

    dynamics: Dynamics
    priors: Floats  # (coefficients,) their variances before any value
    drifts: Floats  # (coefficients,) the variance that a step adds to each
    patience: Floats  # the wild values in a row that make a step; with 0, no value is wild
    common: Floats  # the variance of a step of a level that all the series share

    def __len__(self) -> int:
        return len(self.patience)

    def check(self) -> None:
        """Refuse stored arrays that do not match."""
        require(self.patience.shape == self.common.shape == (len(self.dynamics),), "forecast")
        require(self.priors.shape == self.drifts.shape == (len(self.priors), len(self)), "forecast")
        require(
            all((each >= 0).all() for each in (self.priors, self.drifts, self.common)), "forecast"
        )


@dataclass(frozen=True)
class Belief:
    """What the filter knows at one time. It is changed in place, so a keeper takes a `copy`."""

    means: Floats  # (state, models, series)
    covariances: Floats  # (state, state, models, series), in units of the volatility; or `packed`
    volatility: Floats  # the recent squared errors over their variances
    runs: Floats  # the latest errors' sum less their slack, negative if they are low
    counts: Floats  # (series,) the values seen
    common: Floats  # (models,) the variance of the shared level

    @classmethod
    def start(cls, motion: Motion, n_series: int) -> Self:
        """Before any value."""
        own = motion.dynamics
        variances = np.vstack([0 * own.start + _UNKNOWN_LEVEL, own.slope, own.swing, motion.priors])
        ones = np.ones((len(motion), n_series))
        covariances = (np.eye(len(variances))[:, :, None] * variances)[..., None] * ones
        means = np.zeros(covariances.shape[1:])
        return cls(means, covariances, ones, 0 * ones, np.zeros(n_series), 0 * motion.common)

    def copy(self) -> Self:
        """With arrays of its own, and no longer packed."""
        arrays = {each.name: getattr(self, each.name).copy() for each in fields(self)}
        if self.covariances.ndim == 3:
            whole, (i, j) = np.empty((len(self.means), *self.means.shape)), self._triangle
            whole[i, j] = whole[j, i] = self.covariances
            arrays["covariances"] = whole
        return type(self)(**arrays)

    def packed(self) -> Self:
        """As it is stored: with one triangle of the covariances, which are most of its size."""
        return replace(self, covariances=self.copy().covariances[self._triangle])

    @property
    def _triangle(self) -> tuple[Indices, ...]:
        return np.triu_indices(len(self.means))

    def joined(self, other: Self) -> Self:
        """With the other's series after its own."""
        names = [each.name for each in fields(self)][:-1]
        both = {n: np.concatenate([getattr(self, n), getattr(other, n)], axis=-1) for n in names}
        return replace(self, **both)

    def forecast(
        self, motion: Motion, series: Indices, steps: Floats, regressors: Floats
    ) -> tuple[Floats, Floats]:
        """Each row's parts of the mean (state, models, rows), and its variance less the noise."""
        distinct, which = np.unique(steps, return_inverse=True)
        moves, added = motion.dynamics.transition(distinct)
        reading = np.empty((len(self.means), len(motion), len(steps)))
        reading[:3], reading[3:] = (
            (moves[:, :, 0] + moves[:, :, 2]).T[..., which],
            regressors[:, None],
        )
        spread = np.einsum("ijmr,jmr->imr", self.covariances[..., series], reading)
        variances = (spread * reading).sum(axis=0).clip(0)
        variances += (added[..., 0, 0] + added[..., 2, 2]).T[:, which]
        variances += motion.drifts.T @ regressors**2 * steps + np.outer(motion.common, steps)
        # More than one wild value's worth on one side may be a step that is not yet certain.
        unsure = (np.abs(self.runs[:, series]) - (WILD - _SLACK)).clip(0) / 3
        variances += motion.dynamics.noise[:, None] * unsure**2
        return reading * self.means[..., series], variances * self.volatility[:, series]

    def check(self) -> None:
        """Refuse stored arrays that do not match."""
        shape = (len(self.common), len(self.counts))
        require(self.means.shape[1:] == self.volatility.shape == self.runs.shape == shape, "level")
        require(self.covariances.shape == (len(self._triangle[0]), *shape), "level")
        require((self.volatility > 0).all() and (self.counts >= 0).all(), "level")


class Filter:
    """Moves a `belief` on, one time after another."""

    def __init__(self, motion: Motion, belief: Belief) -> None:
        self.motion, self.belief = motion, belief
        self._moves: dict[float, tuple[Floats, ...]] = {}
        self._diagonal = np.einsum("iims->ims", belief.covariances)  # a view
        self._patience, self._noise = motion.patience[:, None], motion.dynamics.noise[:, None]
        self._is_robust, self._has_common = self._patience > 0, bool(motion.common.any())

    def _move(self, gap: float) -> None:
        if gap not in self._moves:
            moves, added = (each[0].T[..., None] for each in self._transition(gap))
            kept = np.array([moves[1, 1], moves[2, 2]])
            self._moves[gap] = moves[1, 0], kept, added, gap * self.motion.drifts[..., None]
        climb, kept, added, drifts = self._moves[gap]
        means, covariances = self.belief.means, self.belief.covariances
        for part in (means, covariances, covariances.swapaxes(0, 1)):
            part[0] += climb * part[1]
            part[1:3] *= kept if part is means else kept[:, None]
        covariances[:3, :3] += added
        self._diagonal[3:] += drifts

    def _transition(self, gap: float) -> tuple[Floats, Floats]:
        return self.motion.dynamics.transition(np.array([gap]))

    def see(
        self, gap: float, values: Floats, weights: Floats, reading: Floats, floors: Floats
    ) -> tuple[Floats, Floats]:
        """Take each series' value, so many steps on. A weight of 0 is a gap.

        `reading` (state, series) gives a value from the state, and `floors` the least variance of
        its error. Returns the errors, and the same with the wild ones held to `WILD`.
        """
        self._move(round(gap, 2))
        belief, is_seen = self.belief, weights > 0
        means, covariances = belief.means, belief.covariances
        errors = (values - np.einsum("ims,is->ms", means, reading)) * is_seen
        with_value = np.einsum("ijms,js->ims", covariances, reading)
        variances = np.maximum(np.einsum("ims,is->ms", with_value, reading), 0)
        noise = self._noise / np.where(is_seen, weights, 1e-300)
        variances += noise
        sizes = np.sqrt(np.maximum(variances * belief.volatility, floors))
        left = errors - self._common_move(gap, errors, sizes) if self._has_common else errors
        excess = np.abs(left) / (WILD * sizes)
        belief.counts[:] += is_seen
        rate = is_seen * (belief.counts > 1) * np.maximum(1 / (belief.counts + 1), _FORGETTING)
        held = left / np.maximum(excess, 1)
        squares = held**2 / variances
        # A level that moves quickly needs no steps, and its errors keep to one side by chance.
        slack = _SLACK * np.where(excess > 1, 1, (variances / noise).clip(max=WILD / _SLACK))
        runs = self._runs(held / sizes, slack * is_seen)
        # So many wild values make a step, and one fewer does not.
        is_step = (np.abs(runs) > (self._patience - 0.2) * (WILD - _SLACK)) & self._is_robust
        belief.runs[:] = runs * ~is_step
        jumps = is_step * (left**2 / belief.volatility + 2 * variances).clip(max=_UNKNOWN_LEVEL)
        covariances[0, 0] += jumps
        with_value[0] += jumps
        is_wild = (excess > 1) & self._is_robust & ~is_step
        variances = np.where(is_wild, variances * excess**2, variances + jumps)
        squares = np.where(np.abs(runs) > WILD, np.minimum(belief.volatility, squares), squares)
        belief.volatility[:] += rate * (squares + 1e-9 - belief.volatility)
        gains = with_value / variances
        means += gains * left
        covariances -= gains[:, None] * with_value
        return errors, np.where(self._is_robust, errors - left + held, errors)

    def _runs(self, scores: Floats, slack: Floats) -> Floats:
        """With these standardised errors. A run that they undo gives way to one of their own."""
        runs, sides = self.belief.runs, np.sign(self.belief.runs)
        kept = sides * np.maximum(sides * (runs + scores) - slack, 0)
        fresh = scores - scores.clip(-slack, slack)
        return np.asarray(np.where(np.abs(fresh) > np.abs(kept), fresh, kept) * self._is_robust)

    def _common_move(self, gap: float, errors: Floats, sizes: Floats) -> Floats:
        """Move every level by what the errors say of the shared one, and return those moves."""
        belief, units = self.belief, np.sqrt(self.belief.volatility)
        trust = (units / sizes) ** 2
        total = trust.sum(axis=1) + 1e-300
        shock = (trust * errors.clip(-2 * sizes, 2 * sizes) / units).sum(axis=1) / total
        doubt = belief.common + gap * self.motion.common
        gain = doubt / (doubt + _COMMON_NOISE + 1 / total)
        belief.common[:] = doubt * (1 - gain)
        moves = (gain * shock)[:, None] * units
        belief.means[0] += moves
        return np.asarray(moves * (errors != 0))
