"""Widens the distribution of a row whose features the fit never saw the like of.

Nothing says what happens past the end of a feature's range, but the fit shows how much the
prediction changes over a given distance inside it. As much is added to the spread.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..common.arrays import Floats, Indices, require
from ..data.columns import LARGEST
from ..distributions.log_linear import Densities
from ..likelihood.transforms import Transform
from .base_view import median_and_spread

DISTANCES = np.array([0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1])  # in units of a feature's range
_LOGISTIC = 0.6  # the scale at which a logistic has about the 80% interval of a standard Gaussian


@dataclass(frozen=True)
class Widening:
    """How each feature moves the median, on the modelled scale of the response."""

    ranges: Floats  # (2, features) least and greatest; equal if it has no range
    bends: Floats  # (2, features) a centre and a unit; see `evened`
    reach: Floats  # (2, features) the least and greatest value that the means may extrapolate to
    changes: Floats  # (features, distances) over each of `DISTANCES`, and in proportion beyond
    unknown: Floats  # (features,) for a new level, or a gap in a feature that had none

    def is_familiar(self, own: Floats) -> bool:
        """Whether the features' values (features, rows) are all present and in their ranges."""
        low, high = self._familiar
        return bool(np.count_nonzero((own >= low) & (own <= high)) == own.size)

    @cached_property
    def _familiar(self) -> tuple[Floats, Floats]:
        has_no_range = self.reach[1] == LARGEST
        ends = np.where(has_no_range & (self.changes[:, -1] == 0), self.reach, self.ranges)
        return ends[0, :, None], ends[1, :, None]

    def within_reach(self, values: Floats, columns: Indices) -> Floats:
        """`values`, with the features' `columns` held to where extrapolation is still sensible."""
        held = values.copy()
        held[columns] = np.minimum(
            np.maximum(values[columns], self.reach[0, :, None]), self.reach[1, :, None]
        )
        return held

    def variances(self, own: Floats) -> Floats:
        """What each feature adds (features, rows), for their values (features, rows)."""
        low, high = self.ranges[:, :, None]
        beyond = (own < low) | (own > high)
        added = np.isnan(own) * self.unknown[:, None]
        for feature in np.flatnonzero(beyond.any(axis=1) & (self.changes[:, -1] > 0)):
            (start, end), x = (
                evened(each[..., feature], *self.bends[:, feature]) for each in (self.ranges, own.T)
            )
            distance = np.fmax(np.fmax(start - x, x - end), 0) / max(end - start, 1e-300)
            change = np.interp(distance, DISTANCES, self.changes[feature])
            added[feature] += change * distance.clip(1, 1e30)
        return np.asarray(added**2)

    def check(self) -> None:
        """Refuse stored arrays that do not match."""
        count = len(self.unknown)
        require(self.ranges.shape == self.bends.shape == self.reach.shape == (2, count), "widening")
        require((self.bends[1] > 0).all(), "widening")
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
