"""Where a response can fall."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common.arrays import Floats, Mask
from .lattice import Lattice
from .log_linear import Densities

Support = tuple[float | None, float | None]


@dataclass(frozen=True)
class Domain:
    """The bounds of a response, the values that have a probability of their own, and its step.

    The `atoms` are modelled apart from the density. The rest of the response follows the density,
    rounded to the `lattice` if there is one.
    """

    support: Support
    atoms: Floats
    lattice: Lattice | None = None
    piles_up: bool = False  # what a density puts beyond a bound goes to the bound

    @cached_property
    def density_bounds(self) -> Support:
        """Where the density ends: on a lattice, with the outermost cell that is not an atom."""
        if self.lattice is None:
            return self.support
        (low, high), step = self.support, self.lattice.step
        if low is not None:
            low = float(self.lattice.at_least(np.array(low)))
            low += step / 2 if low in self.atoms else -step / 2
        if high is not None:
            high = float(self.lattice.at_most(np.array(high)))
            high += -step / 2 if high in self.atoms else step / 2
        return self.support if low is not None and high is not None and low >= high else (low, high)

    def excludes(self, y: Floats) -> Mask:
        """Whether each value is outside the support."""
        return outside(y, self.support)

    def confine(self, densities: Densities) -> Densities:
        """The densities within their bounds."""
        low, high = self.density_bounds
        if self.lattice:
            return densities.piled_up(low, high, self.lattice.step)
        if self.piles_up:
            return densities.piled_up(low, high, 1e-9 * max(abs(low or 0), abs(high or 0), 1e-50))
        return densities.within(low, high)


def outside(values: Floats, bounds: Support) -> Mask:
    """Whether each value is beyond a bound."""
    low, high = bounds
    return (values < (-np.inf if low is None else low)) | (
        values > (np.inf if high is None else high)
    )
