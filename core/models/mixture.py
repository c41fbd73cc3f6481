"""The continuous part of a model: LinCDE members on one transformed, centred response.

This is the one place where a prediction is put together. For a row x, member m gives a residual r
the density

    f_m(r | x)  proportional to  kappa_m(r) exp(z_m(r)' beta_m(x))        (the paper's equation 11)

with its carrier kappa, its basis z, and coefficients beta from its trees. The response follows from

    t = location(x) + scale(x) r      for a centred member, and t = r for the others
    y = transform^-1(t)

and its density is the members' weighted sum, sum_m weight_m f_m(r | x) dr/dy. The location is the
sum of the mean, a forecast's level, a monotone shift and a base model's median, of those there are.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..common.arrays import Array, Codes, Floats, Indices, require
from ..distributions.log_linear import Densities
from ..likelihood.transforms import Transform
from ..means.centering import Centering
from ..means.monotone import MonotoneShift
from ..series.level import Level
from ..trees.ensemble import Ensemble
from .base_view import BaseView
from .knot_layout import KnotLayout


@dataclass(frozen=True)
class Placement:
    """Each row's location and scale (rows,) on the transformed response."""

    location: Floats
    scale: Floats

    @classmethod
    def of(cls, mean: Floats, transform: Transform, base: BaseView | None) -> Self:
        """Around `mean`. An update measures from its base model's median, in that one's spreads."""
        if base is None:
            return cls(mean, np.ones(len(mean)))
        return cls(transform.forward(base.median) + mean, base.spread / transform.scale)

    def moved(self, shift: Floats | float, factor: Floats | float) -> Self:
        """With `shift` added to the location, and the scale multiplied."""
        return type(self)(self.location + shift, self.scale * factor)

    def residuals(self, t: Floats) -> Floats:
        """r for each row's transformed response."""
        return (t - self.location) / self.scale


@dataclass(frozen=True)
class Member:
    """A carrier on `knots` of the residual, and trees that give each row's tilt of it.

    The log carrier and the tilt are per step between knots, which need not be even.
    """

    knots: Floats  # (knots,)
    basis: Floats  # (k, knots)
    log_carrier: Floats  # (knots,)
    tail_scales: Floats  # (2,) in steps
    floor: float  # the log of the least density, beside a row's greatest
    centered: bool
    on_base: bool  # the base model's density is part of the carrier
    ensemble: Ensemble

    def log_heights(self, tilts: Floats, log_carrier: Floats) -> Floats:
        """log f(r | x) (rows, knots), less each row's greatest, for coefficients (rows, k)."""
        heights = tilts @ self.basis + log_carrier
        heights -= heights.max(axis=1, keepdims=True)
        return np.maximum(heights, self.floor, out=heights)

    def check(self) -> None:
        """Refuse a stored member whose arrays do not match."""
        require(self.knots.ndim == 1 and 3 <= len(self.knots) <= 1024, "knots")
        require((np.diff(self.knots) > 0).all(), "knots")
        require(self.basis.shape == (*self.ensemble.start.shape, len(self.knots)), "basis")
        require(self.log_carrier.shape == self.knots.shape and -100 <= self.floor < 0, "carrier")
        require(self.tail_scales.shape == (2,) and (self.tail_scales >= 0).all(), "tails")


@dataclass(frozen=True)
class Mixture:
    """Weighted members. With a base model, the last weight is that model's as it was."""

    transform: Transform
    centering: Centering | None
    shift: float  # the mean, where there is no centering
    sharpening: float  # narrows the residuals; see `means.sharpening`
    members: tuple[Member, ...]
    weights: Floats
    level: Level | None = None  # in a forecast: adds to the location, and gives the scale
    monotone: MonotoneShift | None = None  # adds to the location

    def locate(
        self, values: Floats, codes: Codes, base: BaseView | None
    ) -> tuple[Placement, list[Floats]]:
        """Run the trees: each row's placement, and each member's coefficients (rows, k)."""
        shift = 0.0 if self.monotone is None else self.monotone.predict(values, codes)
        if self.centering:
            mean, codes = self.centering.predict(values, codes)
        else:
            mean = np.full(codes.shape[1], self.shift)
        placement = Placement.of(mean, self.transform, base)
        if self.level:
            placement = placement.moved(*self.level.predict(values))
        placement = placement.moved(shift, self.sharpening)
        return placement, [member.ensemble.predict(codes) for member in self.members]

    def densities(
        self,
        placement: Placement,
        tilts: Sequence[Array],
        base: BaseView | None,
        rows: slice | Indices,
    ) -> Densities:
        """The densities of `rows`, among those that `locate` has placed."""
        parts = []
        location, scale = placement.location[rows, None], placement.scale[rows, None]
        for member, layout, tilt in zip(self.members, self._layouts, tilts, strict=True):
            carrier = member.log_carrier
            if base and member.on_base:
                carrier = carrier + base.log_carrier(rows, member.knots)
            heights = member.log_heights(tilt[rows].astype(float, copy=False), carrier)
            parts.append(
                layout.moved(heights, location, scale) if member.centered else layout.fixed(heights)
            )
        if base and len(self.weights) > len(parts):
            unchanged = base.densities(rows)
            parts.append(Densities(unchanged.knots, unchanged.log_densities))
        return Densities.mixture(parts, self.weights)

    @cached_property
    def _layouts(self) -> list[KnotLayout]:
        return [KnotLayout(each.knots, each.tail_scales, self.transform) for each in self.members]

    def check(self) -> None:
        """Refuse stored weights that are not those of a mixture."""
        require(
            self.weights.ndim == 1 and 0 <= len(self.weights) - len(self.members) <= 1, "mixture"
        )
        require((self.weights > 0).all() and abs(self.weights.sum() - 1) < 1e-6, "mixture")
        require(0 < self.sharpening <= 1 and len(self.members) <= 16, "mixture")
