"""What the tails cost: chances and amounts beyond a threshold, and means beyond a level."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Floats
from .arguments import as_levels
from .block import Block
from .distribution import Distribution


@dataclass(frozen=True)
class Risk:
    """The first three are (rows, thresholds), and the tail means are (rows, levels)."""

    exceedance: Floats  # P(y > t)
    expected_excess: Floats  # E[max(y - t, 0)]
    expected_deficit: Floats  # E[max(t - y, 0)]
    upper_tail_mean: Floats  # the mean of the quantiles above the level: the expected shortfall
    lower_tail_mean: Floats  # the mean of the quantiles below it


def risk(distribution: Distribution, thresholds: ArrayLike = (), levels: ArrayLike = ()) -> Risk:
    """Exact tail figures. `thresholds` is one list for all rows, or a list a row.

    With q the quantile at level p, the upper tail mean is q + E[max(y - q, 0)] / (1 - p). That
    also holds where q is a point mass, of which the tail then has only a part.
    """
    cuts, levels = distribution._values(thresholds), as_levels(levels)
    cuts = np.broadcast_to(cuts, (len(distribution), cuts.shape[-1]))
    exceedance, excess, deficit = np.empty((3, *cuts.shape))
    upper, lower = np.empty((2, len(distribution), len(levels)))
    for rows, block in distribution.blocks(cuts.shape[1] + len(levels)):
        if cuts.size:
            exceedance[rows] = block.sf(cuts[rows])
            excess[rows] = block.expected_excess(cuts[rows])
            deficit[rows] = block.expected_deficit(cuts[rows])
        if levels.size:
            lower[rows], upper[rows] = _tail_means(block, levels)
    return Risk(exceedance, excess, deficit, upper, lower)


def _tail_means(block: Block, levels: Floats) -> tuple[Floats, Floats]:
    quantiles = block.quantiles(np.tile(levels, (len(block), 1)))
    return (
        quantiles - block.expected_deficit(quantiles) / levels,
        quantiles + block.expected_excess(quantiles) / (1 - levels),
    )
