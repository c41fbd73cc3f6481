"""What an update reads of the model that it continues."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Floats, Indices
from ..distributions.log_linear import Densities

_FLOOR = 9.0  # nats below its peak at which the density is held, so that a tilt can still raise it
_GAUSSIAN_80_WIDTH = 2.563  # the 80% interval's width in standard deviations


@dataclass(frozen=True)
class BaseView:
    """A base model's predictions for some rows. Its densities are made when they are asked for."""

    median: Floats  # (rows,)
    spread: Floats  # (rows,)
    densities: Callable[[slice | Indices], Densities]
    masses: Floats  # (rows, atoms + 1)

    def log_carrier(self, rows: slice | Indices, knots: Floats) -> Floats:
        """The log probability (rows, knots) near each knot, in spreads from the median."""
        y = self.median[rows, None] + self.spread[rows, None] * knots
        found = self.densities(rows).log_density(y) + np.log(np.gradient(knots))
        return np.asarray(np.logaddexp(found - found.max(axis=1, keepdims=True), -_FLOOR))


def median_and_spread(densities: Densities) -> Floats:
    """(2, rows). The spread is the standard deviation if the density is Gaussian."""
    low, median, high = densities.quantiles(np.full((len(densities.knots), 3), (0.1, 0.5, 0.9))).T
    least = np.abs(median) * 1e-14 + 1e-100
    return np.array([median, np.maximum((high - low) / _GAUSSIAN_80_WIDTH, least)])
