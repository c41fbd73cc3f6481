"""The density of a response: LinCDE members around the sum of some terms.

For a row x, member m gives a residual r the density

    f_m(r | x)  proportional to  kappa_m(r) exp(z_m(r)' beta_m(x))        (the paper's equation 11)

with its carrier kappa, its basis z, and coefficients beta from its trees. The response follows from

    t = location(x) + scale(x) r      for a centred member, and t = r for the others
    y = link^-1(t)

The terms give the location and the scale. The density of y is the members' weighted sum,
sum_m weight_m f_m(r | x) dr/dy, widened by any doubt that the terms have left.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..common.arrays import Array, Codes, Floats, Indices, require
from ..distributions.log_linear import Densities
from ..likelihood.carrier_network import CarrierNetwork, log_density
from ..likelihood.transforms import Transform
from ..trees.ensemble import Ensemble
from .knot_layout import KnotLayout
from .rows import News, Placement, Rows
from .terms import StoredTerm, advanced, place
from .widening import widened

Block = slice | Indices  # some of the rows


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
    ensemble: Ensemble
    link: Transform

    def tilts(self, codes: Codes) -> Array:
        """The coefficients beta (rows, k)."""
        return self.ensemble.predict(codes)

    def densities(self, placed: "Placed", tilts: Array, block: Block) -> Densities:
        """Of the response, for a block of the rows."""
        heights = tilts[block, : len(self.basis)].astype(float, copy=False) @ self.basis
        heights += self.carrier(placed.rows, tilts, block)
        heights -= heights.max(axis=1, keepdims=True)
        np.maximum(heights, self.floor, out=heights)
        if not self.centered:
            return self._layout.fixed(heights)
        at = placed.placement
        return self._layout.moved(heights, at.location[block, None], at.scale[block, None])

    def carrier(self, rows: Rows, tilts: Array, block: Block) -> Floats:
        """log kappa at the knots."""
        return self.log_carrier

    def reads_within(self, n_columns: int) -> bool:
        """Whether it reads only the first `n_columns` columns."""
        return self.ensemble.reads_within(n_columns)

    @cached_property
    def _layout(self) -> KnotLayout:
        return KnotLayout(self.knots, self.tail_scales, self.link)

    def check(self) -> None:
        """Refuse a stored member whose arrays do not match."""
        require(self.knots.ndim == 1 and 3 <= len(self.knots) <= 1024, "knots")
        require((np.diff(self.knots) > 0).all(), "knots")
        require(self.basis.shape == (*self.ensemble.start.shape, len(self.knots)), "basis")
        require(self.log_carrier.shape == self.knots.shape and -100 <= self.floor < 0, "carrier")
        require(self.tail_scales.shape == (2,) and (self.tail_scales >= 0).all(), "tails")


@dataclass(frozen=True)
class TiltedBase(Member):
    """A member of an update, whose carrier holds the density of the model that it continues."""

    def carrier(self, rows: Rows, tilts: Array, block: Block) -> Floats:
        """Each row's own (rows, knots)."""
        return self.log_carrier + rows.base.log_carrier(block, self.knots)


@dataclass(frozen=True)
class TiltedNetwork(Member):
    """A member whose carrier is a network's few Gaussians, above a faint one for all rows."""

    network: CarrierNetwork

    def tilts(self, codes: Codes) -> Array:
        """The coefficients beta, followed by the network's Gaussians."""
        gaussians = self.network.gaussians(codes).reshape(codes.shape[1], self.network.width)
        return np.concatenate([super().tilts(codes), gaussians], axis=1, dtype=np.float32)

    def carrier(self, rows: Rows, tilts: Array, block: Block) -> Floats:
        """Each row's own (rows, knots)."""
        return np.asarray(log_density(tilts[block, len(self.basis) :], self.log_carrier), float)

    def reads_within(self, n_columns: int) -> bool:
        """Whether its trees and its network do."""
        columns = self.network.columns
        return super().reads_within(n_columns) and all((columns >= 0) & (columns < n_columns))


@dataclass(frozen=True)
class UnchangedBase:
    """A member of an update: the density of the model that it continues, as it was."""

    def tilts(self, codes: Codes) -> Array:
        """It has none."""
        return codes[:0]

    def densities(self, placed: "Placed", tilts: Array, block: Block) -> Densities:
        """Of the response, for a block of the rows."""
        found = placed.rows.base.prediction.densities(block)
        return Densities(found.knots, found.log_densities)


@dataclass(frozen=True)
class Mixture:
    """Weighted members, and the terms that place them."""

    transform: Transform  # the link scale, on which doubts are measured
    terms: tuple[StoredTerm, ...]
    members: tuple[Member | TiltedBase | TiltedNetwork | UnchangedBase, ...]
    weights: Floats

    def place(self, rows: Rows) -> "Placed":
        """Run the terms and the trees."""
        placement = place(self.terms, rows)
        return Placed(self, rows, placement, [each.tilts(placement.codes) for each in self.members])

    def advanced(self, news: News) -> Self:
        """Having seen these draws from it."""
        t = news.responses.mapped(self.transform.forward)
        return replace(self, terms=advanced(self.terms, replace(news, responses=t)))

    def fits(self, n_levels: Indices) -> bool:
        """Whether it reads a table whose columns have these numbers of levels."""
        derived = [term.n_derived for term in self.terms if term.n_derived]
        own = [each for each in self.members if isinstance(each, Member)]
        reads = all(each.reads_within(len(n_levels) + sum(derived[-1:])) for each in own)
        return reads and all(term.fits(n_levels) for term in self.terms)

    def check(self) -> None:
        """Refuse stored weights that are not those of a mixture."""
        require(self.weights.shape == (len(self.members),) and len(self.members) <= 17, "mixture")
        require((self.weights > 0).all() and abs(self.weights.sum() - 1) < 1e-6, "mixture")


@dataclass(frozen=True)
class Placed:
    """A mixture's view of some rows. Their densities are made when they are asked for."""

    mixture: Mixture
    rows: Rows
    placement: Placement
    tilts: Sequence[Array]  # of each member

    def scaled(self, factors: Floats) -> Self:
        """With each row's scale multiplied."""
        return replace(self, placement=self.placement.moved(0.0, factors))

    def densities(self, block: Block) -> Densities:
        """Of a block of the rows."""
        mixture = self.mixture
        each = zip(mixture.members, self.tilts, strict=True)
        parts = [member.densities(self, tilts, block) for member, tilts in each]
        whole = Densities.mixture(parts, mixture.weights)
        return widened(whole, self.placement.doubt[block], mixture.transform)
