"""A model's view of some rows, from which their distributions are made."""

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
from .base_view import BaseView, median_and_spread
from .point_masses import with_new_atoms


@dataclass(frozen=True)
class Forecast:
    """What any model predicts for some rows, dated or not, before the support is imposed."""

    densities: Callable[[slice | Indices], Densities]
    masses: Floats  # (rows, atoms + 1)
    variants: Indices | None = None  # (rows,) which fit answered; by default the main one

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

    def medians(self, domain: Domain) -> Floats:
        """The median of each row's continuous part."""
        each = (domain.confine(self.densities(rows)) for rows in blocks(len(self.masses), 256))
        return np.concatenate([median_and_spread(densities)[0] for densities in each])

    def block(self, domain: Domain, rows: slice | Indices) -> Block:
        """The distributions of a block of the rows."""
        return Block(self.densities(rows), self.masses[rows], domain, is_confined=False)

    def distribution(self, domain: Domain) -> Distribution:
        """The rows' distributions."""
        step = domain.lattice.step if domain.lattice else 0.0
        return Distribution(len(self.masses), domain.atoms, partial(self.block, domain), step=step)

    def as_base(self, own_atoms: Floats, atoms: Floats) -> BaseView:
        """As an update reads it, with the masses laid out for that update's `atoms`."""
        parts = [median_and_spread(self.densities(rows)) for rows in blocks(len(self.masses), 256)]
        median, spread = np.concatenate(parts, axis=1)
        return BaseView(
            median, spread, self.densities, with_new_atoms(self.masses, own_atoms, atoms)
        )
