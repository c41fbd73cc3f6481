"""The best quantity when a unit too many and a unit too few each have a cost (the newsvendor)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Floats
from ..common.errors import ParameterError
from .arguments import as_list
from .distribution import Distribution

# Levels nearer to 0 or 1 than this are lost in the rounding of a CDF.
_MOST_COST_RATIO = 1e12


@dataclass(frozen=True)
class Decision:
    """One value a row."""

    quantity: Floats
    expected_cost: Floats


def decide(distribution: Distribution, over_cost: ArrayLike, under_cost: ArrayLike) -> Decision:
    """The quantity with the least expected cost. Each cost is one number, or one a row.

    It is the quantile at the level under_cost / (over_cost + under_cost).
    """
    over, under, level = costs_and_level(over_cost, under_cost, len(distribution))
    quantity, left_over, short = np.empty((3, len(distribution), 1))
    for rows, block in distribution.blocks():
        quantity[rows] = block.quantiles(level[rows, None])
        left_over[rows] = block.expected_deficit(quantity[rows])
        short[rows] = block.expected_excess(quantity[rows])
    return Decision(quantity[:, 0], over * left_over[:, 0] + under * short[:, 0])


def costs_and_level(
    over_cost: ArrayLike, under_cost: ArrayLike, n_rows: int
) -> tuple[Floats, Floats, Floats]:
    """Each row's two costs, checked, and the level of the quantile that balances them."""
    over = _costs(over_cost, "over_cost", n_rows)
    under = _costs(under_cost, "under_cost", n_rows)
    if (np.maximum(over, under) / _MOST_COST_RATIO > np.minimum(over, under)).any():
        detail = f"One cost may be at most {_MOST_COST_RATIO:g} times the other."
        raise ParameterError("invalid_parameter", detail)
    return over, under, 1 / (1 + over / under)


def _costs(values: ArrayLike, name: str, n_rows: int) -> Floats:
    costs = as_list(values, name)
    if np.ndim(values) and len(costs) != n_rows:
        detail = f"{name} must be one number, or one for each of {n_rows} rows, not {len(costs)}."
        raise ParameterError("invalid_parameter", detail)
    if not ((costs > 0) & (costs <= 1e100)).all():
        raise ParameterError("invalid_parameter", f"{name} must be above 0, and at most 1e100.")
    return np.broadcast_to(costs, n_rows)
