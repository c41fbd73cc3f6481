"""Finds the spacing of the response's values."""

import numpy as np

from ..common.arrays import Floats
from ..common.params import Params
from ..data.columns import LARGEST
from ..data.observations import Observations
from ..distributions.domain import Domain
from ..distributions.lattice import Lattice

_MOST_DECIMALS = 6
_MOST_STEPS = 1000  # in a standard deviation; finer decimals are just how the values were printed
_VALUES_TO_TRUST_A_MULTIPLE = 8  # by chance, that many whole numbers are all even once in 256


def find_lattice(
    observations: Observations, target: str, params: Params, base: Domain | None
) -> Lattice | None:
    """The lattice of `step`, of the `base` model, or the one that the responses plainly keep to."""
    responses = observations.responses
    exact = responses.y[~responses.is_range]
    if params.step == 0:
        return None
    if params.step is not None:
        lattice = Lattice(max(params.step, 1 / LARGEST))
        if len(exact) and not lattice.holds(exact[:1]).all():
            lattice = Lattice(lattice.step, float(f"{exact[0] % lattice.step:.12g}"))
        is_off = ~lattice.holds(responses.y) & ~responses.is_range
        observations.refuse(
            is_off, target, f"which is off the other rows' step of {params.step:g}", "invalid_value"
        )
        return lattice
    if base:
        return base.lattice if base.lattice and base.lattice.holds(exact).all() else None
    if len(exact) < len(responses) and not rounding(exact):  # censored times that seldom repeat
        return None
    ends = np.r_[responses.lower, responses.upper[responses.is_range]]
    found = _plain_lattice(ends[np.isfinite(ends)])
    masses = np.array(params.point_masses or [], float)
    return found if found and found.holds(masses).all() else None


def _plain_lattice(y: Floats) -> Lattice | None:
    """Whole numbers are counts, at any size. Others must repeat, or their step is only rounding."""
    values = np.unique(y)
    for decimals in range(_MOST_DECIMALS + 1 if rounding(y) else 1):
        scaled = values * 10.0**decimals
        if np.abs(scaled).max() < 1e12 and (np.round(scaled) / 10.0**decimals == values).all():
            multiple = int(np.gcd.reduce(np.round(scaled).astype(np.int64)))
            if decimals and np.std(y) * 10**decimals > _MOST_STEPS * multiple:
                return None
            is_plain = rounding(y) and (decimals or len(values) >= _VALUES_TO_TRUST_A_MULTIPLE)
            return Lattice((multiple if is_plain else 1) / 10**decimals)
    return None


def rounding(y: Floats) -> float:
    """The step to which the responses were rounded; 0 if they seldom repeat."""
    values, counts = np.unique(y, return_counts=True)
    if len(values) < 2 or (counts[counts > 1].sum() < len(y) / 2):
        return 0.0
    return float(np.quantile(np.diff(values), 0.25))
