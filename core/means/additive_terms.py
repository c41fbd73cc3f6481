"""The terms of an additive model: a piecewise linear curve a number, and an effect a level."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..common.arrays import Floats, Indices, require, thinned
from ..data.training_set import TrainingSet
from .kind import Covariates

_MOST_PRODUCTS = 60_000_000  # of pairs of a row's entries, over all the rows


@dataclass(frozen=True)
class Terms:
    """The coefficients' layout: each curve's value at its knots, then each level's effect."""

    dimensions: NDArray[np.int64]  # (curves,) of the embedding
    knots: Floats  # (curves, most knots), padded with the last
    categories: NDArray[np.int64]  # (2, categories): column, n_levels

    @classmethod
    def choose(cls, training: TrainingSet, points: Floats, columns: Indices) -> Self:
        """As many terms as the rows can pay for. `columns` gives each dimension's column.

        A category with too many levels stays as the embedding has it, and gets a curve.
        """
        room = int(np.clip(len(training.used) // 2, 450, 1000))
        by_size = np.argsort(training.n_levels, kind="stable")
        by_size = by_size[training.n_levels[by_size] > 0]
        chosen = by_size[(training.n_levels[by_size] + 1).cumsum() <= 0.7 * room]
        room -= (training.n_levels[chosen] + 1).sum()
        dimensions = np.flatnonzero(~np.isin(columns, chosen))
        count = min(
            int(np.clip(len(training.used) ** 0.5 / 1.6, 9, 35)), room // (len(dimensions) + 1)
        )
        some = points[thinned(training.used, 20_000)][:, dimensions]
        knots = np.quantile(some, np.linspace(0, 1, max(count - 2, 2)), axis=0, method="nearest").T
        # Knots with no rows near them, at which the prior says how a curve goes on.
        reach = np.ptp(knots, axis=1) + 1
        knots = np.column_stack([knots[:, 0] - reach, knots, knots[:, -1] + reach])
        repeats = np.diff(knots, axis=1, prepend=-np.inf) < 1e-6
        knots = np.sort(np.where(repeats, knots[:, -1:], knots), axis=1)
        categories = np.array([chosen, training.n_levels[chosen]], np.int64)
        return cls(dimensions.astype(np.int64), knots, categories)

    def __len__(self) -> int:
        return len(self._counts)

    def affordable(self, rows: Indices) -> Indices:
        """As many of `rows` as are quick to multiply out."""
        n_entries = len(self) + len(self.dimensions)
        return thinned(rows, min(_MOST_PRODUCTS // n_entries**2 + 2000, 100_000))

    @cached_property
    def _counts(self) -> Indices:
        """(terms,) how many coefficients each has; a category has one more, for a missing value."""
        n_knots = np.maximum((self.knots < self.knots[:, -1:]).sum(axis=1) + 1, 2)
        return np.concatenate([n_knots, self.categories[1] + 1])

    @cached_property
    def owners(self) -> Indices:
        """(coefficients,) the term of each."""
        return np.arange(len(self)).repeat(self._counts)

    @cached_property
    def _firsts(self) -> Indices:
        return np.asarray(self._counts.cumsum() - self._counts)

    @cached_property
    def _line(self) -> tuple[Floats, Floats, Floats, Floats]:
        """All terms end to end: each one's first and last knot and its shift, and every knot.

        So one interpolation serves them all. A category's knots are its levels, from -1 for a gap.
        """
        knots = [each[:count] for each, count in zip(self.knots, self._counts, strict=False)]
        knots += [np.arange(-1.0, n_levels) for n_levels in self.categories[1]]
        first, last = np.array([each[[0, -1]] for each in knots]).T.copy()
        shifts = np.ceil(last - first + 1).cumsum() - last
        return first, last, shifts, np.concatenate(knots) + shifts[self.owners]

    def interpolate(self, amounts: Floats, covariates: Covariates) -> Floats:
        """(rows, terms), for an amount at each coefficient. It is level beyond a term's knots."""
        first, last, shifts, knots = self._line
        own = covariates.points.take(self.dimensions, axis=1)
        if self.categories.size:
            own = np.concatenate([own, covariates.values[self.categories[0]].T], axis=1)
        return np.asarray(np.interp(np.minimum(np.fmax(own, first), last) + shifts, knots, amounts))

    def design(self, covariates: Covariates) -> Any:
        """The sparse matrix (rows, coefficients). A curve's value is shared between two knots."""
        position = self.interpolate(np.arange(len(self.owners), dtype=float), covariates)
        n_curves, index = len(self.dimensions), position.astype(np.intp)
        index[:, :n_curves] = np.minimum(index, self._firsts + self._counts - 2)[:, :n_curves]
        shares = position - index
        amounts = np.concatenate([1 - shares, shares[:, :n_curves]], axis=1)
        places = np.concatenate([index, index[:, :n_curves] + 1], axis=1)
        starts = np.arange(len(index) + 1) * places.shape[1]
        shape = (len(index), len(self.owners))
        return sparse.csr_array((amounts.ravel(), places.ravel(), starts), shape)

    def priors(self) -> Floats:
        """Covariances (3, coefficients, coefficients): lines or levels, walks, and bends."""
        priors = np.zeros((3, len(self.owners), len(self.owners)))
        for term, (first, count) in enumerate(zip(self._firsts, self._counts, strict=True)):
            own = slice(first, first + count)
            if term >= len(self.knots):
                priors[0, own, own] = np.eye(count)
                continue
            knots = self.knots[term, :count, None]
            line, bends = knots - knots[1:-1].mean(), np.abs(knots - knots[2:-2].T)
            bends -= line @ (line[1:-1].T @ bends[1:-1]) / ((line[1:-1] ** 2).sum() + 1e-12)
            for kind, shapes in enumerate((line, np.tri(count, count - 1, -1)[:, 1:-1], bends)):
                centered = shapes - shapes[1:-1].mean(axis=0)
                size = (centered[1:-1] ** 2).sum() / (count - 2)
                priors[kind, own, own] = centered @ centered.T / (size or 1)
        return priors

    def fits(self, n_levels: Indices) -> bool:
        """Whether it reads a table whose columns have these numbers of levels."""
        return bool((n_levels[self.categories[0]] == self.categories[1]).all())

    def check(self) -> None:
        """Refuse stored terms that do not match."""
        require(self.knots.ndim == 2 and self.knots.shape[1] >= 2, "additive terms")
        require(self.dimensions.shape == self.knots.shape[:1], "additive terms")
        require(self.categories.ndim == 2 and len(self.categories) == 2, "additive terms")
        require(((self.categories >= 0) & (self.categories < 2**16)).all(), "additive terms")
        require(self.knots.size + self.categories[1].sum() < 2**16, "additive terms")
