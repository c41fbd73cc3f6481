"""The distribution of a later target in a chain, with the earlier ones integrated out."""

from functools import cache
from typing import Any

import numpy as np
from scipy import special

from ..common.arrays import Floats, Indices
from ..common.errors import Notice
from ..data.columns import Columns
from ..data.features import feature_columns
from ..distributions.block import Block
from ..distributions.conformal import Calibration
from ..distributions.distribution import Distribution
from ..distributions.log_linear import Densities
from .model import Model
from .prediction import Prediction
from .predictor import Predictor

_DRAWS = 128  # of the earlier targets, to integrate them out of a marginal
# The levels at which a marginal gets its knots: closer in the tails, out to about 1 in 10,000.
_LEVELS = special.expit(np.sinh(np.linspace(-2.9, 2.9, 48)))


class Marginal(Predictor):
    """The last link's target, averaged over evenly spread draws of the targets before it."""

    def __init__(self, links: tuple[Model, ...], calibration: Calibration) -> None:
        first, last = links[0], links[-1]
        self._links, self._calibration = links, calibration
        self.features, self.reference = first.features, first.reference
        self.target, self.report = last.target, last.report
        self.lattice = last.lattice
        self.support, self.point_masses = last.support, last.point_masses

    @property
    def calibration(self) -> Calibration:
        """Of its conformal intervals."""
        return self._calibration

    def predict(self, X: Any, n_rows: int | None = None) -> Distribution:
        """A distribution for each row of `X`."""
        columns, n_rows = feature_columns(self.features, X, n_rows)

        def make_block(rows: slice | Indices) -> Block:
            count = len(np.arange(n_rows)[rows])
            forecast = self._forecast({k: v[rows] for k, v in columns.items()}, count)
            return forecast.block(self._links[-1].domain, slice(None))

        return self._distribution(columns, n_rows, make_block)

    def notices(self, X: Any) -> list[Notice]:
        """Warnings about the rows of `X`."""
        return self._links[0].notices(X)

    def error_correlation(self, X: Any, n_rows: int | None = None) -> float:
        """That of the first target, whose errors the later ones inherit."""
        return self._links[0].error_correlation(X, n_rows)

    def _forecast(self, columns: Columns, n_rows: int) -> Prediction:
        levels = np.tile(_even_draws(len(self._links) - 1), (n_rows, 1))
        table = draw_chain(
            self._links[:-1], {k: v.repeat(_DRAWS) for k, v in columns.items()}, levels
        )
        given = self._links[-1].forecast(table, len(levels))
        masses, domain = given.masses.reshape(n_rows, _DRAWS, -1), self._links[-1].domain
        rows = [
            _average(
                domain.confine(given.densities(slice(row * _DRAWS, (row + 1) * _DRAWS))),
                masses[row, :, -1],
            )
            for row in range(n_rows)
        ]
        return Prediction(Densities.stack(rows).__getitem__, masses.mean(axis=1))


def _average(densities: Densities, weights: Floats) -> Densities:
    """One density from many, by differencing their mean CDF at about its own quantiles."""

    def cdf(y: Floats) -> Floats:
        return np.asarray(weights @ densities.cdf(np.tile(y, (len(weights), 1))) / weights.sum())

    pooled = np.sort(densities.quantiles(np.tile(_LEVELS, (len(weights), 1))), axis=None)
    points = pooled[np.linspace(0, len(pooled) - 1, 128).astype(np.intp)]
    below = cdf(points)
    knots = np.interp(below[0] + _LEVELS * (below[-1] - below[0]), below, points)
    knots = np.sort(np.r_[knots, np.linspace(knots[3], knots[-4], 50)[1:-1]])
    span = max(np.ptp(knots), 1e3 * np.spacing(abs(knots[0])), 1e-100)
    step = np.maximum(np.gradient(knots), span * 1e-5)
    lower, upper = cdf(knots - step / 2), cdf(knots + step / 2)
    density = np.maximum((upper - lower) / step, 1e-12 / span)
    tails = (np.array([lower[0], 1 - upper[-1]]) / density[[0, -1]]).clip(span * 1e-3, span)
    return Densities.with_tails(knots[None], np.log(density)[None], tails[None])


@cache
def _even_draws(width: int) -> Floats:
    """A lattice of points (draws, width) that fills the unit cube evenly."""
    steps = np.arange(_DRAWS)[:, None] * np.array([1, 47, 29, 37][:width])
    return np.asarray((steps % _DRAWS + 0.5) / _DRAWS)


def draw_chain(links: tuple[Model, ...], table: Columns, levels: Floats) -> Columns:
    """`table` with each link's target added, at `levels` (rows, links) of its distribution."""
    for link, level in zip(links, levels.T, strict=True):
        table = table | {
            link.target: link.predict(table, len(level)).quantiles(level[:, None])[:, 0]
        }
    return table
