"""Finds the response's support, its point masses and its rounding."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..common.arrays import Floats, Mask
from ..common.errors import ParameterError
from ..common.params import MAX_POINT_MASSES, Params
from ..data.observations import Observations
from ..distributions.domain import Support
from ..likelihood.transforms import NEED_POSITIVE

_ROWS_TO_TRUST_A_SIGN = 100
_FEW_VALUES = 12
_SHARE_AT_AN_END = 0.2
_SHARE_ELSEWHERE = 1 / 3
_SHARE_AT_A_BOUND = 0.04  # an interval of a density never reaches its bound, so would miss these


@dataclass(frozen=True)
class ResponseSupport:
    """Where the response can fall, and the values that have a probability of their own."""

    support: Support
    atoms: Floats

    @classmethod
    def find(
        cls, observations: Observations, target: str, params: Params, base: Self | None
    ) -> Self:
        """Take what `params` gives, or the `base` model has, and find the rest if it is plain."""
        support = _plain_support(observations.y, base) if params.support is None else params.support
        support = (support[0], support[1])
        reason = "which is outside the support"
        observations.refuse(_outside(observations.y, support), target, reason, "outside_support")
        inherited = base.atoms if base else np.zeros(0)
        if params.point_masses is not None:
            atoms = np.array(params.point_masses, dtype=float)
        else:
            atoms = np.union1d(
                inherited, _plain_atoms(observations.y, observations.weights, support)
            )
            atoms = atoms if len(atoms) <= MAX_POINT_MASSES else inherited
        if base and params.transform not in (None, "none"):
            raise ParameterError("invalid_parameter", "transform cannot be given with base_model.")
        if not np.isin(inherited, atoms).all():
            detail = "point_masses must include those of base_model."
            raise ParameterError("invalid_parameter", detail)
        if _outside(atoms, support).any():
            if params.support is not None:
                raise ParameterError("invalid_parameter", "point_masses must lie in the support.")
            support = (None, None)
        if params.transform in NEED_POSITIVE:
            reason = f"but the {params.transform} transform needs a positive response"
            observations.refuse(
                (observations.y <= 0) & ~np.isin(observations.y, atoms),
                target,
                reason,
                "outside_support",
            )
        return cls(support, atoms)


def _outside(values: Floats, support: Support) -> Mask:
    low, high = support
    return (values < (-np.inf if low is None else low)) | (
        values > (np.inf if high is None else high)
    )


def _plain_support(y: Floats, base: ResponseSupport | None) -> Support:
    """The bounds that the responses keep to: the base model's, or zero if there are many rows."""
    zero = 0.0 if len(y) >= _ROWS_TO_TRUST_A_SIGN else None
    low, high = base.support if base else (zero, zero)
    low = None if _outside(y, (low, None)).any() else low
    return low, None if _outside(y, (None, high)).any() else high


def _plain_atoms(y: Floats, weights: Floats, support: Support) -> Floats:
    values, which = np.unique(y, return_inverse=True)
    if len(values) <= _FEW_VALUES and len(y) >= 4 * len(values):
        return values
    shares = np.bincount(which, weights) / weights.sum()
    needed = np.full(len(values), _SHARE_ELSEWHERE)
    needed[[0, -1]] = needed[values == 0] = _SHARE_AT_AN_END
    needed[np.isin(values, [bound for bound in support if bound is not None])] = _SHARE_AT_A_BOUND
    plain = (shares >= needed) & (np.bincount(which) >= 5)
    small = values < MAX_POINT_MASSES
    is_count = plain[0] and values[0] == 0 and (values == np.round(values)).all()
    if is_count and shares[small].sum() >= 0.9:
        return np.arange(values[small].max() + 1)
    return np.asarray(values[plain])


def rounding(y: Floats) -> float:
    """The step to which the responses were rounded; 0 if they seldom repeat."""
    values, counts = np.unique(y, return_counts=True)
    if len(values) < 2 or (counts[counts > 1].sum() < len(y) / 2):
        return 0.0
    return float(np.quantile(np.diff(values), 0.25))
