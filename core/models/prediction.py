"""What a model predicts for some rows, from which their distributions are made."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from ..common.arrays import Floats, Indices, blocks
from ..distributions.block import Block
from ..distributions.distribution import Distribution
from ..distributions.domain import Domain
from ..distributions.log_linear import Densities

_GAUSSIAN_80_WIDTH = 2.563  # the 80% interval's width in standard deviations


@dataclass(frozen=True)
class Prediction:
    """The rows' densities and the probabilities of their atoms, before any bounds are imposed."""

    densities: Callable[[slice | Indices], Densities]
    masses: Floats  # (rows, atoms + 1)
    variants: Indices | None = (
        None  # (rows,) which of a model's fits answered; by default the first
    )

    @classmethod
    def merged(cls, parts: Mapping[int, Self], variants: Indices) -> Self:
        """One view of all the rows, from each fit's view of those that it answers."""
        place_in_part = np.empty(len(variants), np.intp)
        masses = np.empty((len(variants), next(iter(parts.values())).masses.shape[1]))
        for variant, part in parts.items():
            place_in_part[variants == variant] = np.arange(len(part.masses))
            masses[variants == variant] = part.masses

        def densities(rows: slice | Indices) -> Densities:
            which, places = variants[rows], place_in_part[rows]
            each = [parts[v].densities(places[which == v]) for v in np.unique(which).tolist()]
            if len(each) == 1:
                return each[0]
            return Densities.stack(each)[np.argsort(np.argsort(which, kind="stable"))]

        return cls(densities, masses, variants)

    def medians_and_spreads(self) -> Floats:
        """(2, rows), of each row's density."""
        each = map(self.densities, blocks(len(self.masses), 256))
        return np.hstack([median_and_spread(densities) for densities in each])

    def block(self, domain: Domain, rows: slice | Indices) -> Block:
        """The distributions of a block of the rows."""
        return Block(self.densities(rows), self.masses[rows], domain, is_confined=False)

    def distribution(self, domain: Domain) -> Distribution:
        """The rows' distributions."""
        step = domain.lattice.step if domain.lattice else 0.0
        return Distribution(len(self.masses), domain.atoms, partial(self.block, domain), step=step)


def median_and_spread(densities: Densities) -> Floats:
    """(2, rows). The spread is the standard deviation if the density is Gaussian."""
    low, median, high = densities.quantiles(np.full((len(densities.knots), 3), (0.1, 0.5, 0.9))).T
    least = np.abs(median) * 1e-14 + 1e-100
    return np.array([median, np.maximum((high - low) / _GAUSSIAN_80_WIDTH, least)])
