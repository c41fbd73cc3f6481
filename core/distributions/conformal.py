"""Conformal intervals: the model's own intervals, at the level that held-out rows call for.

Each kind of interval is a nested family indexed by its level. A row's score is the probability
left outside the widest interval that misses its response, and a low rank among the scores gives
the level to ask for (split conformal prediction).
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..common.arrays import Floats, require
from ..common.errors import ParameterError
from .block import Block
from .distribution import Distribution, Intervals, check_interval
from .domain import outside
from .intervals import INTERVAL_KINDS, Ranking

SOURCES = ("held_out", "out_of_fold", "none")
_FINE = 0.003  # the greatest probability of one value, up to which a step hardly moves a score


@dataclass(frozen=True)
class Calibration:
    """Sorted scores (kinds, rows), and where their rows came from."""

    scores: Floats
    source: str

    @classmethod
    def none(cls) -> Self:
        """For a model with no rows held out."""
        return cls(np.zeros((len(INTERVAL_KINDS), 0)), "none")

    @classmethod
    def learn(cls, distribution: Distribution, responses: Floats, source: str) -> Self:
        """Score rows that the distribution was not fitted on."""
        scores = np.empty((len(INTERVAL_KINDS), len(responses)))
        for rows, block in distribution.blocks():
            y, ranking = responses[rows, None], Ranking(_without_a_fine_step(block))
            cdf = block.cdf(y)
            scores[0, rows] = 2 * np.minimum(cdf, 1 - cdf + block.mass_at(y))[:, 0]
            for kind, height in ((1, ranking.enclosing_height(y)), (2, ranking.height_at(y))):
                scores[kind, rows] = ranking.mass_below(height)[:, 0]
        return cls(np.sort(scores.clip(0, 1), axis=1), source)

    def level_for(self, level: float, kind: str) -> float:
        """The model's level that covers at least `level` of new rows."""
        check_interval(level, kind)
        n_rows = self.scores.shape[1]
        misses = math.floor((n_rows + 1) * (1 - level) + 1e-9)
        if misses < 1:
            remedy = "on more rows, or with a larger" if n_rows else "with a"
            raise ParameterError(
                "too_few_calibration_rows",
                f"A conformal interval at level {level:g} takes at least "
                f"{math.ceil(level / (1 - level) - 1e-6)} calibration rows, and this model has "
                f"{n_rows}. Fit {remedy} calibration_fraction.",
            )
        score = self.scores[INTERVAL_KINDS.index(kind), min(misses, n_rows) - 1]
        return float(np.clip(1 - score * (1 - 1e-6), 1e-9, 1 - 1e-15))

    def intervals(self, distribution: Distribution, level: float, kind: str) -> Intervals:
        """Calibrated intervals.

        Shortest intervals are not nested when there are several modes. So the span of the
        highest-density set stands in for them: it is nested, and the same when there is one mode.
        """
        adjusted = self.level_for(level, kind)
        if kind != "shortest":
            return distribution.intervals(adjusted, kind)
        spanned = distribution.intervals(adjusted, "highest_density")
        return Intervals(spanned.lower, spanned.upper)

    def check(self) -> None:
        """Refuse stored scores that are not sorted probabilities."""
        require(self.scores.ndim == 2 and len(self.scores) == len(INTERVAL_KINDS), "calibration")
        require(self.source in SOURCES and (np.diff(self.scores, axis=1) >= 0).all(), "calibration")
        require(((self.scores >= 0) & (self.scores <= 1)).all(), "calibration")


def _without_a_fine_step(block: Block) -> Block:
    """Ranking a lattice's cells is several times as slow as ranking the density that they round."""
    lattice, densities = block.domain.lattice, block.densities
    if lattice and not len(block.atoms):
        # A pile at a bound is level across its cell already, so only the other knots count.
        (low, high), margin = block.domain.density_bounds, 1.25 * lattice.step
        inner = ~outside(densities.knots - margin, (low, None))
        inner &= ~outside(densities.knots + margin, (None, high))
        peaks = densities.log_densities.max(axis=1, where=inner, initial=-np.inf)
        likeliest = np.exp(np.where(inner.any(axis=1), peaks, np.inf)) * lattice.step
        if np.median(likeliest) < _FINE and likeliest.max() < 10 * _FINE:
            return Block(densities, block.masses, replace(block.domain, lattice=None))
    return block
