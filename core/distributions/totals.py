"""The distribution of the sum of some rows whose errors are correlated.

Each row keeps its own distribution, and a Gaussian copula with one factor ties them together: row
i's response is its quantile at the level Phi(s_i), where the normal score s_i is
sqrt(correlation) * shared + sqrt(1 - correlation) * own_i. The mean and the standard deviation are
integrals. Quantiles and chances come from seeded draws, for which each row's quantiles are tabled.
"""

from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..common.arrays import Floats, Singles
from ..common.errors import DataError, ParameterError
from .arguments import as_levels, as_list
from .decisions import costs_and_level, decide
from .distribution import Distribution

# With these, the ends of a 90% interval are within about 0.02 standard deviations of the truth.
_DRAWS = 2**14
_FEWEST_DRAWS_BEYOND = 16  # A quantile with fewer draws beyond it is rough.
# The table has a cell for each 1/32 of a normal score, out to 5.5: a chance of 2e-8.
_CELLS_PER_SCORE = 32
_SCORES = np.arange(-176, 177) / _CELLS_PER_SCORE
_EDGES = np.r_[-np.inf, (_SCORES[1:] + _SCORES[:-1]) / 2, np.inf]
_CELL_CHANCES = np.diff(special.ndtr(_EDGES))
_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Total:
    """The sum of `n_rows` responses: `quantiles` (levels,) and `exceedance` (thresholds,).

    `is_rough` says that a level is too near 0 or 1 for the draws to place its quantile well.
    Given costs, `quantity` is the stock for all the rows that has the least `expected_cost`.
    """

    n_rows: int
    mean: float
    std: float
    quantiles: Floats
    exceedance: Floats
    is_rough: bool = False
    quantity: float | None = None
    expected_cost: float | None = None


def total(
    distribution: Distribution,
    levels: ArrayLike = (0.05, 0.5, 0.95),
    thresholds: ArrayLike = (),
    *,
    correlation: float,
    over_cost: float | None = None,
    under_cost: float | None = None,
) -> Total:
    """The sum of all the rows. The same rows in the same order always give the same answer.

    `correlation` is that of any two rows' normal scores, from 0 for independent rows to 1 for rows
    that rise and fall as one. `model.error_correlation(X)` estimates it.
    `over_cost` and `under_cost` are those of each unit by which a quantity misses the sum.
    """
    levels, thresholds = as_levels(levels), as_list(thresholds, "thresholds")
    if not 0 <= correlation <= 1:
        raise ParameterError("invalid_parameter", "correlation must be from 0 to 1.")
    if len(distribution) == 0:
        raise DataError("too_few_rows", "There are no rows to add up.")
    costs = [cost for cost in (over_cost, under_cost) if cost is not None]
    if len(costs) == 1 or any(map(np.ndim, costs)):
        detail = "A total takes both over_cost and under_cost, each as one number."
        raise ParameterError("invalid_parameter", detail)
    best_level = costs_and_level(costs[0], costs[1], 1)[2] if costs else np.zeros(0)
    if len(distribution) == 1:
        row = distribution.kept()
        mean, std, _ = row.moments()[:, 0].tolist()
        found = Total(1, mean, std, row.quantiles(levels)[0], row.sf(thresholds)[0])
        if not costs:
            return found
        best = decide(row, *costs)
        return replace(
            found, quantity=best.quantity.item(), expected_cost=best.expected_cost.item()
        )

    running = _RunningSum(correlation)
    mean, variance = 0.0, 0.0
    for rows, block in distribution.blocks(len(_SCORES)):
        means, deviations, _ = block.moments()
        mean, variance = mean + float(means.sum()), variance + float(deviations @ deviations)
        running.add(block.quantiles(_table_levels(rows)))
    draws = np.sort(running.draws)
    if distribution.step or len(distribution.point_masses):
        draws = _without_rounding_errors(draws)
    asked = np.r_[levels, best_level]
    quantiles = draws[np.ceil(asked * _DRAWS).astype(np.intp) - 1]
    found = Total(
        n_rows=len(distribution),
        mean=float(mean),
        std=float(np.sqrt(variance + running.covariance())),
        quantiles=quantiles[: len(levels)],
        exceedance=1 - np.searchsorted(draws, thresholds, side="right") / _DRAWS,
        is_rough=bool((np.minimum(asked, 1 - asked) * _DRAWS < _FEWEST_DRAWS_BEYOND).any()),
    )
    if not costs:
        return found
    left_over = quantiles[-1] - draws
    cost = np.maximum(costs[0] * left_over, -costs[1] * left_over).mean()
    return replace(found, quantity=float(quantiles[-1]), expected_cost=float(cost))


def level_correlation(distribution: Distribution, n_rows: float) -> float:
    """The correlation under which like rows share the error of a mean of `n_rows` of them.

    For Gaussian rows it is 1 / `n_rows`. A rare claim follows its normal score only loosely, so
    it takes a higher correlation of the scores to give claims the same covariance.
    """
    tables = distribution.quantiles(special.ndtr(_SCORES))
    tables -= (tables @ _CELL_CHANCES)[:, None]
    tables /= np.abs(tables).max() + 1e-300
    variance, with_score = np.mean(tables**2 @ _CELL_CHANCES), tables @ (_SCORES * _CELL_CHANCES)
    return float(min(variance / (n_rows * np.mean(with_score**2) + 1e-300), 1.0))


class _RunningSum:
    """Draws of the sum of the rows so far, and the covariance between those rows."""

    def __init__(self, correlation: float) -> None:
        self._correlation, self._random = correlation, np.random.default_rng(0)
        # In cells, and such that truncating their sum gives the nearest cell of a table.
        shared = _normal_scores() * np.sqrt(correlation) * _CELLS_PER_SCORE + len(_SCORES) / 2
        self._shared = shared.astype(np.float32)
        self._own_scale = np.float32(np.sqrt(1 - correlation) * _CELLS_PER_SCORE)
        self.draws = np.zeros(_DRAWS)
        self._given_shared, self._own_variance = np.zeros(len(_SCORES)), 0.0

    def add(self, tables: Floats) -> None:
        """Add rows, given as their quantiles (rows, cells)."""
        for table in tables:
            own = _normal_scores(2**16).take(self._random.integers(2**16, None, _DRAWS, np.uint16))
            cells = (own * self._own_scale + self._shared).astype(np.intp)
            self.draws += table.take(cells, mode="clip")
        if self._correlation:
            centred = tables - (tables @ _CELL_CHANCES)[:, None]
            means = centred @ _cell_chances_given_shared(self._correlation)
            self._given_shared += means.sum(axis=0)
            self._own_variance += float((means**2 @ _CELL_CHANCES).sum())

    def covariance(self) -> float:
        """Summed over all pairs of different rows.

        Given the shared score, rows are independent. So two rows' covariance is that of their
        means given it.
        """
        return max(float(self._given_shared**2 @ _CELL_CHANCES) - self._own_variance, 0.0)


def _table_levels(rows: slice) -> Floats:
    """(rows, cells). Each row's scores are moved within their cells by an amount of its own.

    Otherwise like rows would all round a point mass the same way, and the errors would add up.
    """
    moves = (np.arange(rows.start, rows.stop) * _GOLDEN + 0.5) % 1 - 0.5
    return np.asarray(special.ndtr(_SCORES + moves[:, None] / _CELLS_PER_SCORE))


@cache
def _normal_scores(size: int = _DRAWS) -> Singles:
    """Evenly spaced quantiles of the standard normal."""
    return np.asarray(special.ndtri((np.arange(size) + 0.5) / size), np.float32)


@lru_cache(maxsize=4)
def _cell_chances_given_shared(correlation: float) -> Floats:
    """(cells, shared scores): where a row's score falls, for each value of the shared one."""
    spread = max(np.sqrt(1 - correlation), 1e-9)
    below = special.ndtr((_EDGES[:, None] - np.sqrt(correlation) * _SCORES) / spread)
    return np.asarray(np.diff(below, axis=0))


def _without_rounding_errors(sums: Floats) -> Floats:
    """To 12 digits, so that 0.1 + 0.2 is 0.3 and does not exceed it."""
    size = np.abs(sums).max()
    decimals = 11 - int(np.floor(np.log10(size))) if size > 1e-100 else 0
    return sums.round(max(decimals, 0))
