"""Scores of predicted distributions against observed responses."""

from typing import Any

import numpy as np

from ..common.arrays import Floats
from ..common.errors import DataError
from ..common.report import Coverage, Pinball, Scores
from ..data.columns import as_vector
from .distribution import Distribution

_PINBALL_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_COVERAGE_LEVELS = (0.5, 0.8, 0.9, 0.95, 0.99)
# The CRPS is twice the integral of the pinball loss over the levels.
_CRPS_LEVELS = (np.arange(50) + 0.5) / 50
_TENTHS = np.linspace(0, 1, 11)


def evaluate(distribution: Distribution, observed: Any, weights: Any = None) -> Scores:
    """Score a distribution a row against its response. The NLL counts a point mass by its mass."""
    responses = distribution.observed(observed)
    if len(responses) == 0:
        raise DataError("too_few_rows", "There are no rows to score.")
    shares = np.ones(len(responses)) if weights is None else as_vector(weights, "weights")
    if shares.shape != (len(responses),) or not (shares.min() >= 0 and 0 < shares.sum() < np.inf):
        raise DataError("invalid_weight", "weights must give each row a number of 0 or more.")
    shares = shares / shares.sum()
    ends = np.array([[(1 - level) / 2, (1 + level) / 2] for level in _COVERAGE_LEVELS])
    levels = np.r_[ends.T.ravel(), _PINBALL_LEVELS, _CRPS_LEVELS]
    nll, losses = 0.0, np.zeros(len(levels))
    covered, widths = np.zeros((2, len(ends)))
    tenths = np.zeros(len(_TENTHS) - 1)
    for rows, block in distribution.blocks():
        y, share = responses[rows], shares[rows]
        found = block.quantiles(np.tile(levels, (len(y), 1)))
        lower, upper = found[:, : len(ends)], found[:, len(ends) : ends.size]
        nll -= share[share > 0] @ block.log_likelihood(y)[share > 0, 0]
        losses += share @ np.maximum(levels * (y - found), (levels - 1) * (y - found))
        covered += share @ ((lower <= y) & (y <= upper))
        widths += share @ (upper - lower)
        tenths += share @ _pit_shares(block.cdf(y), block.mass_at(y))
    return Scores(
        n_rows=len(responses),
        nll=float(nll) if np.isfinite(nll) else None,
        crps=float(2 * losses[-len(_CRPS_LEVELS) :].mean()),
        pinball=tuple(map(Pinball, _PINBALL_LEVELS, losses[ends.size :].tolist())),
        coverage=tuple(
            map(Coverage, _COVERAGE_LEVELS, covered.clip(0, 1).tolist(), widths.tolist())
        ),
        pit_histogram=tuple(tenths.tolist()),
    )


def _pit_shares(cdf: Floats, mass: Floats) -> Floats:
    """(rows, tenths): a row at a point mass is spread over the jump of the CDF there."""
    jump = np.maximum(mass, 1e-12)
    below = ((_TENTHS - (cdf - jump)) / jump).clip(0, 1)
    below[:, 0], below[:, -1] = 0, 1
    return np.diff(below, axis=1)


def pit_range(distribution: Distribution, y: Floats) -> tuple[Floats, Floats]:
    """The CDF just below each row's response, and at it. They differ where it has a mass."""
    at = distribution.cdf(y[:, None])[:, 0]
    return at - distribution.mass(y[:, None])[:, 0], at
