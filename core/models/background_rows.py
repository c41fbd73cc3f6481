"""Made-up rows that stand for the training data when a model explains itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..common.arrays import Array, Floats, Mask, thinned
from ..data.columns import Columns
from ..data.features import Feature, first_columns

SIZE = 32


@dataclass(frozen=True)
class Reference:
    """Each feature's evenly spaced quantiles, in an order of its own (a Latin hypercube)."""

    values: Floats  # (features, SIZE); a category's are places in its levels
    missing: Mask

    @classmethod
    def draw(cls, features: Sequence[Feature], values: Floats, seed: int) -> Self:
        """From training values (columns, rows)."""
        firsts = first_columns(features)
        ordered = np.sort(values[np.ix_(firsts, thinned(np.arange(values.shape[1]), 5000))], axis=1)
        chosen = ordered[:, ((np.arange(SIZE) + 0.5) / SIZE * ordered.shape[1]).astype(np.intp)]
        chosen = np.random.default_rng(seed).permuted(chosen, axis=1)
        return cls(np.nan_to_num(chosen), np.isnan(chosen))

    def columns(self, features: Sequence[Feature]) -> Columns:
        """The rows, as a model takes them."""
        columns: dict[str, Array] = {}
        for feature, values, missing in zip(features, self.values, self.missing, strict=False):
            if feature.type == "category":
                levels = np.array([*feature.levels, None], dtype=object)
                columns[feature.name] = levels[np.where(missing, -1, values.astype(np.intp))]
            else:
                columns[feature.name] = np.where(missing, np.nan, feature.dates.moments(values))
        return columns

    def likeness(self, index: int, feature: Feature, values: Floats) -> float:
        """How much more two of these rows share of the error of a feature's effect than any two do.

        Rows in one quarter of a number's values, or of one level, share an effect that was learned
        from that part of the table alone. The answer is in units of the overall mean's error.
        """
        own, values = self.values[index, ~self.missing[index]], values[~np.isnan(values)]
        if len(own) == 0 or len(values) < 2:
            return 0.0
        if feature.type != "category":
            edges = np.unique(np.quantile(own, [0.25, 0.5, 0.75], method="lower"))
            own, values = (np.searchsorted(edges, each).astype(float) for each in (own, values))
        parts, counts = np.unique(values, return_counts=True)
        seen = (own == parts[:, None]).sum(axis=1)
        shares = np.where(seen > 1, seen / len(own), 1 / (len(feature.levels) or SIZE))
        return float((counts * (counts - 1) / shares).sum() / len(values) / (len(values) - 1) - 1)

    def fits(self, features: Sequence[Feature]) -> bool:
        """Whether these are rows of `features`."""
        if not self.values.shape == self.missing.shape == (len(features), SIZE):
            return False
        return all(
            ((values >= 0) & (values < max(len(feature.levels), 1))).all()
            for feature, values in zip(features, self.values, strict=True)
            if feature.type == "category"
        )
