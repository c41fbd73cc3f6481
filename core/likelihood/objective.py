"""LinCDE's objective: each row's density is a carrier tilted by its own coefficients.

With carrier kappa, basis z and coefficients beta(x), the paper's equation 11 is

    f(y | x) = kappa(y) exp(z(y)' beta(x) - psi(beta(x)))

where psi makes it integrate to 1. Boosting raises the log-likelihood less a roughness penalty
(equations 12 and 19; the paper prints the latter with the penalty added).

A count or a censored response is a range of bins. Its likelihood is their probability, and its z(y)
is the mean of z over them. A row that entered late has a density on only the bins past its entry.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..common.arrays import (
    ONE_THREAD,
    Array,
    Floats,
    Indices,
    Singles,
    blocks,
    group_sums,
    product,
    row_sums,
    thinned,
)
from ..trees.grower import Rewhiten
from .lindsey import RIDGE, RegionFit, fit_region
from .response_grid import Ranges, histogram, neighbours

_MOST_CHANGE = 4.0  # nats between any two bins, from one tree
_MOST_VARIANCE = 0.5  # of one tree's tilt, under its rows' densities
_MOST_RANGES = 3000  # that stand for all in a fit to convergence, which visits each often
_DAMPING = 1e-3  # keeps a step finite where the density is all but zero
_SMOOTHNESS_CHOICES = (0.1, 1.0, 10.0, 1000.0)  # multiples of the penalty for a leaf
_START_CHOICES = (100.0, 10.0, 1.0, 0.1, 0.01)  # and for the fit with no covariates


@dataclass(frozen=True)
class DensityObjective:
    """The likelihood of responses at `positions` on a grid of bins."""

    basis: Floats  # (bins, k)
    log_carrier: Array  # (1, bins) or (rows, bins): log probabilities, up to a constant
    positions: Floats  # (rows,)
    weights: Floats  # (rows,)
    penalty: Floats  # (k,) the diagonal of 2 lambda Omega
    n_directions: int  # how many directions of the residuals the split gain counts
    leaf_prior: float = 0.0  # rows' worth of belief that a leaf should change nothing
    adaptive: bool = False  # each leaf chooses its own multiple of the penalty
    free_start: bool = False  # and so does the fit that boosting starts from
    no_start: bool = False  # the carriers are already fitted, so boosting starts from them
    exact: bool = False  # a lone tree: every node is fitted to convergence, from the carrier
    ranges: Ranges | None = None  # of the responses that are not exact
    entries: Ranges | None = None  # past the entry, of every row

    @cached_property
    def _statistics(self) -> Singles:
        """(rows, k + 1): z(y) and then log kappa(y), at each row's response."""
        below, share = neighbours(self.positions, len(self.basis))
        statistics = np.empty((len(below), self.basis.shape[1] + 1), np.float32)
        slopes = np.diff(self.basis, axis=0)
        for rows in blocks(len(below), 2**14):
            statistics[rows, :-1] = (
                self.basis[below[rows]] + share[rows, None] * slopes[below[rows]]
            )
        row = np.arange(len(below)) % len(self.log_carrier)
        lower, upper = self.log_carrier[row, below], self.log_carrier[row, below + 1]
        statistics[:, -1] = lower + share * (upper - lower)
        return statistics

    @cached_property
    def _weights(self) -> Singles:
        return self.weights.astype(np.float32)

    @cached_property
    def _to_logits(self) -> Singles:
        """(k + 2, bins): takes [beta, 1, c] to z(y_b)' beta + log kappa(y_b) - c at each bin."""
        shared = self.log_carrier[0] * (len(self.log_carrier) == 1)
        return np.vstack([self.basis.T, shared, -np.ones(len(self.basis))]).astype(np.float32)

    @cached_property
    def products(self) -> Floats:
        """(bins, k * k): the products of each pair of basis functions."""
        return (self.basis[:, :, None] * self.basis[:, None]).reshape(len(self.basis), -1)

    def odds(self, scores: Singles, rows: Indices) -> tuple[Singles, Singles]:
        """Each bin's probability over the response's (rows, bins), and z(y) (rows, k).

        The bins' probabilities are the paper's equation 21. A row's odds sum to 1 over its
        likelihood, and measuring from the response needs no search for the largest logit.
        """
        statistics, k = self._statistics.take(rows, axis=0), scores.shape[1]
        inputs = np.ones((len(rows), k + 2), np.float32)
        inputs[:, :k] = scores
        logit_of_response = np.einsum("ij,ij->i", inputs[:, : k + 1], statistics)
        inputs[:, k + 1] = logit_of_response
        odds = np.empty((len(rows), len(self.basis)), np.float32)
        for block in blocks(len(rows), ONE_THREAD // self._to_logits.size):
            logits = np.matmul(inputs[block], self._to_logits, out=odds[block])
            if len(self.log_carrier) > 1:
                logits += self.log_carrier.take(rows[block], axis=0)
            np.exp(logits.clip(-30, 30, out=logits), out=logits)
        if self.ranges:
            places = self.ranges.places.take(rows)
            some = np.flatnonzero(places >= 0)
            within = odds.take(some, axis=0) * self.ranges.shares.take(places.take(some), axis=0)
            totals = row_sums(within)[:, None]
            odds[some] /= totals
            statistics[some, :k] = product(within, self._to_logits[:k].T) / totals
        if self.entries:
            odds *= self.entries.shares.take(self.entries.places.take(rows), axis=0)
        return odds, statistics[:, :k]

    def fit(self, rows: Indices, penalty: Floats) -> RegionFit:
        """Lindsey's method on these rows."""
        is_shared = len(self.log_carrier) == 1
        if self.entries and not is_shared:  # thinned apart, a range and its entry would not cancel
            rows = thinned(rows, _MOST_RANGES)
        shares = self.weights[rows] / self.weights[rows].sum()
        carriers = (self.log_carrier, np.ones(1)) if is_shared else (self.log_carrier[rows], shares)
        if self.entries:
            carriers = self._carriers_within(self.entries, rows, shares)
        exact, ranges = np.ones(len(rows), bool), None
        if self.ranges and (self.ranges.places[rows] >= 0).any():
            exact = self.ranges.places[rows] < 0
            ranges = self._carriers_within(self.ranges, rows[~exact], shares[~exact])
        statistic = np.zeros(self.basis.shape[1])
        if exact.any():
            counts = histogram(self.positions[rows[exact]], shares[exact], len(self.basis))
            statistic = shares[exact].sum() * counts @ self.basis
        return fit_region(self.basis, carriers[0], carriers[1], statistic, penalty, ranges)

    def _carriers_within(
        self, ranges: Ranges, rows: Indices, shares: Floats
    ) -> tuple[Floats, Floats]:
        """The log carriers on these rows' `ranges`, with their shares. Equal ones are merged."""
        places, total = ranges.places[rows], shares.sum()
        if len(self.log_carrier) == 1:
            places, which = np.unique(places, return_inverse=True)
            rows, shares = np.zeros_like(places), np.bincount(which, shares).astype(float)
        some = thinned(np.arange(len(places)), _MOST_RANGES)
        logs = np.log(ranges.shares[places[some]].astype(float) + 1e-200)
        return logs + self.log_carrier[rows[some]], shares[some] * (total / shares[some].sum())

    def start(self, rows: Indices) -> Floats:
        """The fit with no covariates; with `free_start`, as smooth as is worth 2 nats a df."""
        if self.exact or self.no_start:
            return np.zeros(self.basis.shape[1])
        weight, best = self.weights[rows].sum(), (-np.inf, np.zeros(self.basis.shape[1]))
        for multiple in _START_CHOICES if self.free_start else (1.0,):
            penalty = multiple * self.penalty + self.leaf_prior * 0.02 / weight
            fit = self.fit(rows, penalty)
            df = np.trace(np.linalg.solve(fit.hessian + np.diag(penalty + RIDGE), fit.hessian))
            if weight * fit.gain - 2 * df > best[0]:
                best = (weight * fit.gain - 2 * df, fit.coefficients)
        return best[1]

    def step(self, scores: Singles, rows: Indices, last_fold: slice) -> "_NewtonStep | _ExactStep":
        """The residuals at these coefficients, and the way to fit a leaf."""
        if self.exact:
            return _ExactStep(self, self._as_if_exact(scores, rows), rows, self.loss(scores, rows))
        return _NewtonStep(self, *self.odds(scores, rows), self._weights.take(rows), last_fold)

    def _as_if_exact(self, scores: Singles, rows: Indices) -> Singles:
        """z(y) under the fit to all the rows: a range's mean, less what it owes to an entry."""
        if self.ranges or self.entries:
            scores = (scores + self.fit(rows, self.penalty).coefficients).astype(np.float32)
        late, statistics = self.odds(scores, rows)
        if self.entries:
            for odds, sign in ((late, -1), (replace(self, entries=None).odds(scores, rows)[0], 1)):
                statistics += sign * (odds / row_sums(odds)[:, None]) @ self.basis
        return statistics

    def loss(self, scores: Singles, rows: Indices) -> float:
        """The mean negative log probability of the responses' bins."""
        weights = self._weights.take(rows)
        return float(np.log(row_sums(self.odds(scores, rows)[0])) @ weights / weights.sum())


def _whitening(hessian: Floats, penalty: Floats, n_directions: int) -> Floats:
    """W (k, directions) with W W' = (H + penalty)^-1, less the directions that vary least."""
    inverse_root = np.linalg.inv(np.linalg.cholesky(hessian + np.diag(penalty))).T
    axes = np.linalg.eigh(inverse_root.T @ hessian @ inverse_root)[1]
    return np.asarray(inverse_root @ axes[:, -n_directions:])


class _NewtonStep:
    """One round of shrunken boosting, where one damped Newton step a leaf is enough.

    A row's residual is z(y) less the mean of z under its density, as in the paper's proposition 5.
    One Hessian, the mean covariance of z, serves every split: the paper's equation 22.
    """

    rewhiten: Rewhiten | None = None

    def __init__(
        self,
        objective: DensityObjective,
        odds: Singles,
        statistics: Singles,
        weights: Singles,
        fold: slice,
    ) -> None:
        self.objective, self.odds, self.weights = objective, odds, weights
        size, total = objective.basis.shape[1], self.weights.sum()
        totals = row_sums(odds)
        self.loss = float(np.log(totals) @ self.weights / total)
        self.scaled = self.weights / totals
        roots = np.sqrt(self.weights)
        # Both are weighted: the means by the root, so that their products are weighted once.
        self.means = product(odds, objective.basis.astype(np.float32))
        self.means *= (roots / totals)[:, None]
        self.residuals = statistics * roots[:, None]
        self.residuals -= self.means
        self.residuals *= roots[:, None]
        second = ((self.scaled[fold] @ odds[fold]) @ objective.products).reshape(size, size)
        self.hessian = (second - self.means[fold].T @ self.means[fold]) / self.weights[fold].sum()
        self.penalty = objective.penalty + _DAMPING
        whitening = _whitening(self.hessian, self.penalty, objective.n_directions)
        padded = np.zeros((size, whitening.shape[1] + 1), np.float32)
        padded[:, :-1] = whitening
        self.targets = product(self.residuals, padded)
        self.targets[:, -1] = self.weights

    def leaf_values(self, leaf_of_row: Indices, n_leaves: int, rate: float) -> Floats:
        """Solve each leaf's Hessian, Z' diag(sum of P) Z - M'M, for its summed residual."""
        objective, size = self.objective, len(self.hessian)
        probabilities = group_sums(leaf_of_row, n_leaves, self.odds, self.scaled).astype(float)
        gradients = group_sums(leaf_of_row, n_leaves, self.residuals, np.ones_like(self.weights))
        hessians = (probabilities @ objective.products).reshape(n_leaves, size, size)
        means = self.means.take(np.argsort(leaf_of_row.astype(np.uint16), kind="stable"), axis=0)
        ends = np.bincount(leaf_of_row, minlength=n_leaves).cumsum().tolist()
        products = np.empty(hessians.shape, np.float32)
        for leaf, (start, end) in enumerate(zip([0, *ends], ends, strict=False)):
            np.dot(means[start:end].T, means[start:end], out=products[leaf])
        hessians -= products
        weight = np.maximum(probabilities.sum(axis=1), 1e-9)[:, None, None]
        damped = hessians + objective.leaf_prior * self.hessian + weight * _DAMPING * np.eye(size)
        penalties = weight * np.diag(objective.penalty)
        if objective.adaptive:
            steps = _smoothest_steps(hessians, damped, penalties, gradients)
        else:
            steps = np.linalg.solve(damped + penalties, gradients[:, :, None])[:, :, 0]
        steps *= rate
        change = np.ptp(steps @ objective.basis.T, axis=1)
        variance = (steps[:, None] @ hessians @ steps[:, :, None] / weight)[:, 0, 0].clip(0)
        excess = np.maximum(change / _MOST_CHANGE, np.sqrt(variance / _MOST_VARIANCE))
        return np.asarray(steps / np.maximum(excess, 1)[:, None])


def _smoothest_steps(
    hessians: Floats, damped: Floats, penalties: Floats, gradients: Singles
) -> Floats:
    """Each leaf's Newton step under the multiple of the penalty that has the least AIC there."""
    multiples = np.array(_SMOOTHNESS_CHOICES)[:, None, None, None]
    inverses = np.linalg.inv(damped + multiples * penalties)
    steps = inverses @ gradients[:, :, None]
    gain = (steps * (gradients[:, :, None] - hessians @ steps / 2)).sum(axis=(2, 3))
    df = (inverses * hessians).sum(axis=(2, 3))
    return np.asarray(steps[(gain - df).argmax(axis=0), np.arange(len(hessians)), :, 0])


class _ExactStep:
    """A lone tree (the paper's algorithm 1): each node's gain uses the Hessian of its own fit."""

    def __init__(
        self, objective: DensityObjective, statistics: Singles, rows: Indices, loss: float
    ) -> None:
        self.objective, self.rows, self.loss = objective, rows, loss
        weights = objective.weights[rows, None].astype(np.float32)
        self.targets = np.column_stack([statistics * weights, weights])
        self.rewhiten: Rewhiten | None = self._rewhiten

    def _rewhiten(self, cumulative: Singles) -> Singles:
        objective, whitened = self.objective, cumulative.copy()
        for node in whitened:
            statistic = node[-1, 0, :-1].astype(float) / node[-1, 0, -1]
            fit = fit_region(
                objective.basis, objective.log_carrier[:1], np.ones(1), statistic, objective.penalty
            )
            whitening = _whitening(fit.hessian, objective.penalty + RIDGE, len(statistic))
            node[:, :, :-1] = node[:, :, :-1] @ whitening
        return whitened

    def leaf_values(self, leaf_of_row: Indices, n_leaves: int, rate: float) -> Floats:
        """Lindsey's method in each leaf."""
        values = np.zeros((n_leaves, self.objective.basis.shape[1]))
        for leaf in np.unique(leaf_of_row):
            rows = self.rows[leaf_of_row == leaf]
            values[leaf] = rate * self.objective.fit(rows, self.objective.penalty).coefficients
        return values
