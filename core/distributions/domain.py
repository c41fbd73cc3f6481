"""Where a response can fall."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..common.arrays import Floats, Mask
from ..data.responses import Responses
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
    # What a density puts beyond a bound is cut off. With a width here, it is moved to within that
    # of the bound instead, which keeps the order of two densities' quantiles.
    pile_width: float = 0.0
    # On a lattice it is moved into the last cell, as negative demand is no demand. But at a bound
    # (low, high) that no response came near, that would make a false mode, and so it is cut off.
    cuts: tuple[bool, bool] = (False, False)

    @cached_property
    def density_bounds(self) -> Support:
        """Where the density ends: on a lattice, with the outermost cell that is not an atom."""
        if self.lattice is None:
            return self.support
        (low, high), step = self.support, self.lattice.step
        low = None if low is None else float(self.lattice.at_least(np.array(low)))
        high = None if high is None else float(self.lattice.at_most(np.array(high)))
        has_room = low is None or high is None or high - low > 2.5 * step
        if low is not None:
            low += step / 2 if has_room and low in self.atoms else -step / 2
        if high is not None:
            high += -step / 2 if has_room and high in self.atoms else step / 2
        return low, high

    @property
    def zero(self) -> float:
        """Where the density of a response that is never negative ends."""
        return -self.lattice.step / 2 if self.lattice else 0.0

    def for_the_density(self, responses: Responses) -> Responses:
        """What the responses say of the density's draws: on a lattice, that they lie in its cells.

        A range that reaches a bound is open there, since whatever lies beyond is moved into it.
        """
        low, high = self.density_bounds
        lower, upper, margin = responses.lower, responses.upper, 0.0
        if lattice := self.lattice:
            lower, upper, margin = lattice.snapped(lower), lattice.snapped(upper), lattice.step / 2
            past = lattice.at_most(lower) + lattice.step
            first = np.where(responses.exceeds & responses.is_range, past, lattice.at_least(lower))
            lower = np.where(np.isinf(lower), lower, first - margin)
            upper = np.where(
                np.isinf(upper), upper, np.maximum(lattice.at_most(upper), first) + margin
            )
        is_range, y = lower < upper, responses.y
        # What stands for a range must be inside the bounds, where a log or a logit is finite.
        least, most = _ends((low, high))
        is_inside = (y > least) & (y < most)
        if (is_astray := is_range & ~is_inside).any() and is_inside.any():
            y = np.where(is_astray, np.clip(np.median(y[is_inside]), lower, upper), y)
        if (entry := responses.entry) is not None:
            if lattice:
                entry = np.where(np.isinf(entry), entry, lattice.at_most(entry) + margin)
            entry = np.where(entry <= least + margin, -np.inf, entry)
            lower = np.maximum(lower, entry)
        if low is not None:
            lower = np.where(is_range & (lower <= low + margin), -np.inf, lower)
        if high is not None:
            upper = np.where(is_range & (upper >= high - margin), np.inf, upper)
        return replace(responses, y=y, lower=lower, upper=upper, exceeds=False, entry=entry)

    def excludes(self, y: Floats) -> Mask:
        """Whether each value is outside the support."""
        return outside(y, self.support)

    def cut_off(self, densities: Densities) -> Densities:
        """The densities without what lies beyond a lattice's `cuts`."""
        (low, high), cuts = self.density_bounds, self.cuts
        return densities.within(low if cuts[0] else None, high if cuts[1] else None)

    def confine(self, densities: Densities) -> Densities:
        """The densities within their bounds."""
        (low, high), cuts = self.density_bounds, self.cuts
        if self.lattice:
            piles = None if cuts[0] else low, None if cuts[1] else high
            return self.cut_off(densities).piled_up(*piles, self.lattice.step)
        if self.pile_width:
            return densities.piled_up(low, high, self.pile_width)
        return densities.within(low, high)


def outside(values: Floats, bounds: Support) -> Mask:
    """Whether each value is beyond a bound."""
    low, high = _ends(bounds)
    return (values < low) | (values > high)


def _ends(bounds: Support) -> tuple[float, float]:
    low, high = bounds
    return -np.inf if low is None else low, np.inf if high is None else high
