"""The training rows as every stage of a fit receives them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..common.arrays import Floats, Indices, Mask
from .binning import Binned
from .folds import Folds


@dataclass(frozen=True)
class TrainingSet:
    """Covariates, weights and folds. A row of weight 0 is predicted, but teaches nothing."""

    values: Floats  # (columns, rows), NaN where missing
    n_levels: Indices  # (columns,), 0 for a number
    table: Binned
    weights: Floats
    folds: Folds

    @cached_property
    def used(self) -> Indices:
        """The rows that have weight."""
        return np.flatnonzero(self.weights)

    @property
    def judged(self) -> Indices:
        """The rows on which to weigh models: those that validate, or if there are none, all."""
        return np.flatnonzero(self.folds.scored) if self.folds.scored.any() else self.used

    def blind(self) -> Self:
        """With no covariates."""
        table = Binned(self.table.codes[:0], self.table.categorical[:0])
        return replace(self, values=self.values[:0], n_levels=self.n_levels[:0], table=table)

    def without(self, columns: Sequence[int]) -> Self:
        """With these columns blank, so that nothing fitted here reads them."""
        if len(columns) == 0:
            return self
        values, n_levels, codes = self.values.copy(), self.n_levels.copy(), self.table.codes.copy()
        values[list(columns)], n_levels[list(columns)], codes[list(columns)] = np.nan, 0, 0
        return replace(
            self, values=values, n_levels=n_levels, table=replace(self.table, codes=codes)
        )

    def only(self, chosen: Mask) -> Self:
        """With no weight on the other rows."""
        return replace(self, weights=self.weights * chosen, folds=self.folds.only(chosen))

    def subset(self, rows: Indices) -> Self:
        """Without the other rows."""
        return type(self)(
            self.values[:, rows],
            self.n_levels,
            self.table.subset(rows),
            self.weights[rows],
            self.folds.subset(rows),
        )
