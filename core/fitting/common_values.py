"""Finds the responses that are common enough to be point masses, and which of them are atoms.

An atom's probability is modelled apart from the density. On a lattice, the rounded density often
gives the point masses their probabilities itself, and then there are no atoms.
"""

import numpy as np

from ..common.arrays import Floats
from ..common.params import MAX_POINT_MASSES
from ..distributions.domain import Support
from ..distributions.lattice import Lattice
from .bounds import SHARE_AT_A_BOUND, finite_bounds

SHARE_OF_A_HEAP = 0.12  # as a mass, a smaller one loses more to a rougher fit than it gains
_FEW_VALUES = 12  # a response with no more than these is a set of classes
_SHARE_AT_AN_END = 0.2  # or at 0, where a mass is more to be expected than elsewhere
_SHARE_ELSEWHERE = 1 / 3
_STEPS_OF_AN_AMOUNT = 200  # a spread of more is one of amounts, which happen to be rounded


def common_values(y: Floats, weights: Floats, support: Support, is_uncensored: bool) -> Floats:
    """Of the exact responses `y`: every value if there are few, or those with a large share."""
    values, which = np.unique(y, return_inverse=True)
    if len(y) == 0 or (is_uncensored and len(values) <= _FEW_VALUES and len(y) >= 4 * len(values)):
        return values
    shares = np.bincount(which, weights) / weights.sum()
    needed = np.full(len(values), _SHARE_ELSEWHERE)
    needed[[0, -1]] = needed[values == 0] = _SHARE_AT_AN_END
    needed[np.isin(values, finite_bounds(support))] = SHARE_AT_A_BOUND
    return np.asarray(values[(shares >= needed) & (np.bincount(which) >= 5)])


def find_heaps(y: Floats, lattice: Lattice | None, least_share: float) -> Floats:
    """Common values that are clearly twice as common as both their neighbours on the lattice.

    A working week of 40 hours is one. No smooth density could give it its probability.
    """
    if lattice is None:
        return y[:0]
    values, counts = np.unique(y, return_counts=True)
    adjacent = np.pad(np.diff(values) < 1.5 * lattice.step, 1)
    neighbor = np.maximum(np.roll(counts, 1) * adjacent[:-1], np.roll(counts, -1) * adjacent[1:])
    is_heap = (counts - 2 * neighbor > 3 * np.sqrt(counts)) & (counts >= least_share * len(y))
    is_heap[:1] = is_heap[-1:] = False  # at an end it is a bound's, or the start of a steep fall
    return np.asarray(values[is_heap])


def are_cells(masses: Floats, y: Floats, lattice: Lattice, support: Support) -> bool:
    """Whether a rounded density can give these their probabilities: bounds, or a run of values."""
    step, bounds = lattice.step, finite_bounds(support)
    if _stand_apart(masses, y[~np.isin(y, masses)], step, support):
        return False
    if len(masses) == 2 and np.isin(masses, bounds).all() and np.ptp(masses) < 1.5 * step:
        return False  # yes or no, which leaves a density no shape to learn
    counts = np.unique(y, return_counts=True)[1]
    if 4 < len(masses) == len(counts) and counts.max() < 2.5 * counts.min():
        return False  # values that are about equally common may be labels, whose order says little
    is_run = (  # mostly neighbours, with few values skipped
        len(masses) > 2
        and np.median(np.diff(masses)) < 1.5 * step
        and np.ptp(masses) < 1.6 * len(masses) * step
    )
    inner = masses[~np.isin(masses, bounds)]
    is_near_a_bound = all(np.abs(bounds - each).min(initial=np.inf) < 2.5 * step for each in inner)
    return bool(lattice.holds(masses).all() and (is_run or is_near_a_bound))


def with_small_counts(masses: Floats, y: Floats, lattice: Lattice) -> Floats:
    """Counts that are mostly small name all their small values, for `mass` to give a table."""
    is_small = y < MAX_POINT_MASSES
    is_count = lattice.step == 1 and y.min() == 0
    if is_count and 0 in masses and len(masses) < 3 and is_small.mean() >= 0.9:
        return np.arange(y[is_small].max() + 1)
    return masses


def _stand_apart(masses: Floats, others: Floats, step: float, support: Support) -> bool:
    """Whether the `others` do not lead up to the masses, which so are no tail of their density."""
    if len(masses) == 0 or len(others) == 0:
        return False
    steps = np.abs(others[:, None] - masses).min(axis=1) / step  # to the nearest mass
    if np.median(steps) > 16 and np.mean(steps < np.median(steps) / 4) < 0.01:
        return True  # a wide gap with next to no rows in it
    # No spending at all is not the low end of spending. A cap does take the whole upper tail.
    is_amount = np.ptp(np.quantile(others, [0.1, 0.9])) > _STEPS_OF_AN_AMOUNT * step
    return bool(is_amount and masses.tolist() != [support[1]] and np.mean(steps < 3.5) < 0.02)
