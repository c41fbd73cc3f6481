"""Widens the distribution of a row whose features the fit never saw the like of.

Nothing says what happens past the end of a feature's range, but the fit shows how much the
prediction changes over a given distance inside it. As much is added to the spread.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from ..common.arrays import Floats, Indices, require
from ..data.columns import LARGEST
from ..distributions.log_linear import Densities
from ..likelihood.transforms import Transform
from .prediction import median_and_spread
from .rows import Rows, correlation_within

DISTANCES = np.array([0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1])  # in units of a feature's range
_LOGISTIC = 0.6  # the scale at which a logistic has about the 80% interval of a standard Gaussian


@dataclass(frozen=True)
class Widening:
    """How each feature moves a fit's prediction, on its link scale."""

    ranges: Floats  # (2, features) least and greatest; equal if it has no range
    bends: Floats  # (2, features) a centre and a unit; see `evened`
    reach: Floats  # (2, features) the least and greatest value that the means may extrapolate to
    changes: Floats  # (features, distances) over each of `DISTANCES`, and in proportion beyond
    unknown: Floats  # (features,) for a new level, or a gap in a feature that had none
    spread: float = LARGEST  # of a familiar row's error
    past_reach: tuple[float, ...] = ()  # for each further range, where the means follow no more

    @classmethod
    def none(cls, n_features: int) -> Self:
        """For a fit that finds nothing unfamiliar."""
        anything = np.outer([-LARGEST, LARGEST], np.ones(n_features))
        changes = np.zeros((n_features, len(DISTANCES)))
        return cls(anything, np.ones((2, n_features)), anything, changes, changes[:, 0])

    def without(self, features: Indices) -> Self:
        """With no doubt about any value of these features."""
        keeps = ~np.isin(np.arange(len(self.unknown)), features)
        return replace(self, changes=self.changes * keeps[:, None], unknown=self.unknown * keeps)

    def read(self, rows: Rows) -> Rows:
        """With each row's doubt, and its values held to where extrapolation is still sensible."""
        low, high = self._familiar
        own = rows.values.take(rows.firsts, 0)
        if np.count_nonzero((own >= low) & (own <= high)) == own.size:
            return rows
        held = rows.values.copy()
        held[rows.firsts] = np.minimum(np.maximum(own, self.reach[:1].T), self.reach[1:].T)
        return replace(rows, values=held, doubt=self._variances(rows).sum(axis=0))

    def correlation(self, rows: Rows) -> float:
        """Rows of one new level share its unknown effect, as do all that pass one range."""
        each, found = self._variances(rows), 0.0
        loadings = np.sqrt(each / (each.sum(axis=0) + self.spread**2))
        for index in np.flatnonzero(each.any(axis=1)).tolist():
            is_named = rows.features[index].type == "category"
            keys = rows.hashes(rows.firsts[index : index + is_named])
            found += correlation_within(keys, loadings[index])
        return found

    @cached_property
    def _familiar(self) -> tuple[Floats, Floats]:
        has_no_range = self.reach[1] == LARGEST
        ends = np.where(has_no_range & (self.changes[:, -1] == 0), self.reach, self.ranges)
        return ends[0, :, None], ends[1, :, None]

    def _variances(self, rows: Rows) -> Floats:
        """What each feature adds (features, rows)."""
        own = rows.values[rows.firsts]
        for index in np.flatnonzero(np.isnan(own).any(axis=1)).tolist():
            feature, gaps = rows.features[index], np.flatnonzero(np.isnan(own[index]))
            if feature.type == "category" and feature.n_missing:
                # A gap is familiar, so it counts as the first level. A new level stays unknown.
                labels = feature.labels(rows.columns[feature.name][gaps])
                own[index, gaps[[label is None for label in labels]]] = 0
        low, high = self.ranges[:, :, None]
        beyond = (own < low) | (own > high)
        added = np.isnan(own) * self.unknown[:, None]
        for index in np.flatnonzero(beyond.any(axis=1) & (self.changes[:, -1] > 0)).tolist():
            start, end = evened(self.ranges[:, index], *self.bends[:, index])
            x = evened(own[index], *self.bends[:, index])
            distance = np.fmax(np.fmax(start - x, x - end), 0) / max(end - start, 1e-300)
            change = np.interp(distance, DISTANCES, self.changes[index])
            added[index] += change * distance.clip(1, 1e30)
            if self.past_reach:
                added[index] += self.past_reach[index] * (distance - 1).clip(0, 1e30)
        return np.asarray(added**2)

    def check(self) -> None:
        """Refuse stored arrays that do not match."""
        count = len(self.unknown)
        require(self.ranges.shape == self.bends.shape == self.reach.shape == (2, count), "widening")
        require(len(self.past_reach) in (0, count), "widening")
        require((self.bends[1] > 0).all() and self.spread > 0, "widening")
        require(
            self.changes.shape == (count, len(DISTANCES)) and self.unknown.ndim == 1, "widening"
        )


def evened(x: Floats, center: Floats | float, unit: Floats | float) -> Floats:
    """A feature on the scale that distances are measured on: straight up to `unit`, then a log.

    So twice the greatest income seen is a short step, and twice the greatest age a long one.
    """
    return np.asarray(np.arcsinh((x - center) / unit))


def widened(densities: Densities, variances: Floats, transform: Transform) -> Densities:
    """With `variances` (rows,) of the modelled scale added, and each median where it was.

    A logistic's quantiles are added to the densities' own. That is done on the response's scale,
    where it cannot blow up the mean.
    """
    if not np.count_nonzero(variances):
        return densities
    median, spread = median_and_spread(densities)
    added = np.sqrt(variances) * np.exp(-transform.log_slope(median).clip(-230))
    scale = _LOGISTIC * np.minimum(np.hypot(spread, added) - spread, LARGEST)[:, None]
    levels = densities.cumulative.clip(1e-15, 1 - 1e-15)
    knots = densities.knots + scale * special.logit(levels)
    # The slopes of the two quantile functions add up, and a density is 1 over that slope.
    with np.errstate(divide="ignore"):
        slopes = np.log(scale) - np.log(levels * (1 - levels))
    return Densities(knots, -np.logaddexp(-densities.log_densities, slopes))
