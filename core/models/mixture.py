"""The continuous part of a model: LinCDE members on one transformed, centred response."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..common.arrays import Codes, Floats, Indices, require
from ..distributions.log_linear import Densities
from ..likelihood.transforms import Transform
from ..means.centering import Centering
from ..trees.ensemble import Ensemble

_BASE_FLOOR = 9.0  # nats below its peak at which a base model's density is held, as a carrier


@dataclass(frozen=True)
class BaseLocation:
    """Where a base model puts each row (rows,): its median, and its spread."""

    median: Floats
    spread: Floats

    @classmethod
    def of(cls, curves: Densities) -> Self:
        """From the base model's densities."""
        low, median, high = curves.quantiles(np.full((len(curves.knots), 3), (0.1, 0.5, 0.9))).T
        return cls(median, np.maximum((high - low) / 2.563, np.abs(median) * 1e-14 + 1e-100))

    def __getitem__(self, rows: slice | Indices) -> Self:
        return type(self)(self.median[rows], self.spread[rows])

    def carrier(self, curves: Densities, knots: Floats) -> Floats:
        """The log probability (rows, knots) of the base model near each standardised knot."""
        found = curves.log_density(self.median[:, None] + self.spread[:, None] * knots)
        found += np.log(np.gradient(knots))
        return np.asarray(np.logaddexp(found - found.max(axis=1, keepdims=True), -_BASE_FLOOR))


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
    on_base: bool
    ensemble: Ensemble

    def curves(
        self, tilts: Floats, frame: "Placement", transform: Transform, base: Densities | None
    ) -> Densities:
        """The densities of rows with these coefficients (rows, k)."""
        heights = tilts @ self.basis + self.log_carrier
        t = self.knots[None]
        if self.centered:
            t = t * frame.sharpening
        if frame.anchors and base:
            if self.on_base:
                heights += frame.anchors.carrier(base, self.knots)
            t = t * (frame.anchors.spread / transform.scale)[:, None]
            t += transform.forward(frame.anchors.median)[:, None]
        if self.centered:
            t = t + frame.mean[:, None]
        heights = np.maximum(heights, heights.max(axis=1, keepdims=True) + self.floor)
        scaled = transform.scaled_inverse(t)
        # The Jacobian is taken by differences, which keep the mass right at a singular point too.
        steps = np.empty(scaled.shape)
        steps[:, 1:] = scaled[:, 1:] - scaled[:, :-1]
        steps[:, 0] = steps[:, 1]
        steps[:, 1:-1] = (steps[:, 1:-1] + steps[:, 2:]) / 2
        heights -= np.log(np.where(steps > 0, steps, 1e100))
        heights -= heights.max(axis=1, keepdims=True)
        knots = np.empty(heights.shape)
        knots[:] = scaled * transform.scale + transform.origin
        tails = steps[:, :: len(self.knots) - 1] * (self.tail_scales * transform.scale)
        return Densities.with_tails(knots, heights, tails)

    def check(self) -> None:
        """Refuse a stored member whose arrays do not match."""
        require(self.knots.ndim == 1 and 3 <= len(self.knots) <= 1024, "knots")
        require((np.diff(self.knots) > 0).all(), "knots")
        require(self.basis.shape == (*self.ensemble.start.shape, len(self.knots)), "basis")
        require(self.log_carrier.shape == self.knots.shape and -100 <= self.floor < 0, "carrier")
        require(self.tail_scales.shape == (2,) and (self.tail_scales >= 0).all(), "tails")


@dataclass(frozen=True)
class Placement:
    """Where some rows' residuals are measured from, and the factor that narrows them."""

    mean: Floats
    anchors: BaseLocation | None
    sharpening: float = 1.0

    def __getitem__(self, rows: slice | Indices) -> Self:
        return type(self)(self.mean[rows], self.anchors and self.anchors[rows], self.sharpening)


@dataclass(frozen=True)
class Mixture:
    """Weighted members. With a base model, the last weight is that model's as it was."""

    transform: Transform
    centering: Centering | None
    shift: float  # the mean, where there is no centering
    sharpening: float
    members: tuple[Member, ...]
    weights: Floats

    def locate(
        self, values: Floats, codes: Codes, anchors: BaseLocation | None
    ) -> tuple[Placement, list[Floats]]:
        """Run the trees: each row's frame, and each member's coefficients."""
        mean = np.full(codes.shape[1], self.shift)
        if self.centering:
            mean, codes = self.centering.predict(values, codes)
        tilts = [member.ensemble.predict(codes) for member in self.members]
        return Placement(mean, anchors, self.sharpening), tilts

    def curves(self, frame: Placement, tilts: list[Floats], base: Densities | None) -> Densities:
        """The densities of rows that `locate` has placed."""
        parts = [
            member.curves(tilt, frame, self.transform, base)
            for member, tilt in zip(self.members, tilts, strict=True)
        ]
        if base and len(self.weights) > len(parts):
            parts.append(Densities(base.knots, base.log_densities))
        return Densities.mixture(parts, self.weights)

    def check(self) -> None:
        """Refuse stored weights that are not those of a mixture."""
        require(
            self.weights.ndim == 1 and 0 <= len(self.weights) - len(self.members) <= 1, "mixture"
        )
        require((self.weights > 0).all() and abs(self.weights.sum() - 1) < 1e-6, "mixture")
        require(0 < self.sharpening <= 1 and len(self.members) <= 16, "mixture")
