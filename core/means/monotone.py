"""A shift of the response that moves only one way along each of some features.

If such a feature acts through this shift alone, every quantile is monotone in it.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from ..common.arrays import Codes, Floats, Indices, center_and_spread, require
from ..common.runner import Runner
from ..data.training_set import TrainingSet
from .centering import Centering
from .embedding import Embedding, relatedness
from .plan import MeanPlan
from .stacking import fit_centering

_MOST_KNOTS = 24
_SMOOTHNESS = (1e4, 300.0, 10.0, 0.3)  # penalties on changes of slope, from a line to steps


@dataclass(frozen=True)
class MonotoneShift:
    """A piecewise linear curve a feature. Their sum is scaled by a factor of the other features."""

    columns: NDArray[np.int64]  # (features,)
    knots: Floats  # (features, knots), rising
    heights: Floats  # (features, knots), which never fall or never rise
    factor: Centering | None = None  # predicts the factor less 1; the factor is held at 0 or more
    spread: float = 1.0  # of the residuals that it left

    def predict(self, values: Floats, codes: Codes) -> Floats:
        """The shift (rows,). A missing value has none."""
        curves = zip(self.columns, self.knots, self.heights, strict=True)
        shift = np.nansum([np.interp(values[column], *curve) for column, *curve in curves], axis=0)
        if self.factor:
            shift = shift * np.maximum(1 + self.factor.predict(values, codes)[0], 0)
        return np.asarray(shift)

    def fits(self, n_levels: Indices) -> bool:
        """Whether it reads a table whose columns have these numbers of levels."""
        reads = bool(((self.columns >= 0) & (self.columns < len(n_levels))).all())
        return reads and (self.factor is None or self.factor.fits(n_levels))

    def check(self) -> None:
        """Refuse stored curves that do not match."""
        require(self.knots.ndim == 2 and self.knots.size > 0 and self.spread > 0, "monotone curves")
        require(
            self.knots.shape == self.heights.shape == (len(self.columns), self.knots.shape[1]),
            "monotone curves",
        )


@dataclass(frozen=True)
class Directions:
    """The constrained columns, their training values, and 1 or -1 for the way that each moves."""

    columns: Indices
    signs: Floats
    values: Floats  # (columns, rows)


def fit_shift(
    directions: Directions, training: TrainingSet, y: Floats, beside_lines: bool
) -> tuple[MonotoneShift, Floats]:
    """The shift that best fits `y`, and its out-of-fold values.

    With `beside_lines`, it is fitted beside straight effects of the columns that `training` shows.
    """
    weights, folds = training.weights, training.folds
    knots = np.array([_knots(column, len(training.used)) for column in directions.values])
    ramps = np.hstack(
        [_ramps(*each) for each in zip(directions.values, knots, directions.signs, strict=True)]
    )
    others = np.ones((len(y), 1))
    if beside_lines:
        points = Embedding.learn(training, y)[1]
        most = np.argsort(-relatedness(points, y - y.mean()))[: min(len(training.used) // 8, 100)]
        others = np.hstack([others, points[:, most]])
    # With the others' effects taken out of the ramps and of y, the rises can be fitted alone.
    both, roots = np.column_stack([ramps, y]), np.sqrt(weights)[:, None]
    both -= others @ np.linalg.lstsq(others * roots, both * roots, rcond=1e-8)[0]
    products = [(both[rows] * weights[rows, None]).T @ both[rows] for rows in folds.train]
    bends = linalg.block_diag(*map(_bends, knots))

    def solved(strength: float) -> Floats:
        return np.array([_rises(each, strength * bends) for each in products])

    def error(rises: Floats) -> float:
        fitted = np.einsum("rk,rk->r", both[:, :-1], rises[folds.held_by])
        return float(weights[training.judged] @ (both[:, -1] - fitted)[training.judged] ** 2)

    rises = min(map(solved, _SMOOTHNESS), key=error)
    final = rises[folds.final].mean(axis=0).reshape(len(knots), -1)
    at_knots = [
        _ramps(each, each, sign) for each, sign in zip(knots, directions.signs, strict=True)
    ]
    heights = np.array([each @ own for each, own in zip(at_knots, final, strict=True)])
    # Past the data, a curve goes on for one more range at its overall slope.
    knots, heights = (
        np.column_stack([2 * each[:, 0] - each[:, -1], each, 2 * each[:, -1] - each[:, 0]])
        for each in (knots, heights)
    )
    shift = MonotoneShift(directions.columns.astype(np.int64), knots, heights)
    return shift, np.einsum("rk,rk->r", ramps, rises[folds.held_by])


def with_factor(
    shift: MonotoneShift,
    fitted: Floats,
    training: TrainingSet,
    y: Floats,
    plan: MeanPlan,
    runner: Runner,
) -> tuple[MonotoneShift, Floats]:
    """With the factor by which the other features scale the `fitted` shift, if that helps."""
    size = np.sqrt(np.average(fitted**2, weights=training.weights))
    if size > 1e-9:
        # y = fitted (1 + h) is a regression of y / fitted - 1 on h, with weights of fitted squared.
        left = y - fitted - np.average(y - fitted, weights=training.weights)
        squares = fitted**2 + 0.05 * size**2
        weighted = replace(training, weights=training.weights * squares / size**2)
        kinds = tuple(
            kind for kind in plan.kinds if kind in ("linear", "boosting") and plan.blended
        )
        found = fit_centering(
            weighted, left * fitted / squares, replace(plan, kinds=kinds, modal=False), runner
        )
        shift = replace(shift, factor=found.centering)
        fitted = fitted * np.maximum(1 + found.mean, 0)
    return replace(shift, spread=center_and_spread(y - fitted, training.weights)[1]), fitted


def _knots(column: Floats, n_rows: int) -> Floats:
    """Mostly at quantiles, and never two in one place."""
    present = column[~np.isnan(column)]
    levels = np.linspace(0, 1, 2 * int(np.clip(n_rows**0.5 / 5, 3, _MOST_KNOTS // 2)) + 1)
    if len(present) == 0 or np.ptp(present) == 0:
        return levels
    return np.asarray(
        0.999 * np.quantile(present, levels) + 0.001 * (present.min() + levels * np.ptp(present))
    )


def _ramps(column: Floats, knots: Floats, sign: float) -> Floats:
    """(rows, segments): each moves by `sign` across its own segment, and is 0 at the median."""
    ramps = ((column[:, None] - knots[:-1]) / np.maximum(np.diff(knots), 1e-300)).clip(0, 1)
    return np.asarray(sign * np.nan_to_num(ramps - (np.arange(len(knots) - 1) < len(knots) // 2)))


def _bends(knots: Floats) -> Floats:
    """The penalty on the segments' rises: the squared changes of slope over a usual width."""
    widths = np.diff(knots) / max(np.ptp(knots), 1e-300)
    widths = np.maximum(widths / np.median(widths[widths >= 0.1 * widths.mean()]), 0.05)
    changes = np.diff(np.diag(1 / widths), axis=0)
    return np.asarray(changes.T @ changes + 1e-4 * np.eye(len(widths)))


def _rises(products: Floats, penalty: Floats) -> Floats:
    """The penalised least squares rises, none negative, from the products of [ramps, y]."""
    root = linalg.cholesky(products[:-1, :-1] + penalty)
    wanted = linalg.solve_triangular(root, products[:-1, -1], trans="T")
    return np.asarray(optimize.nnls(root, wanted, maxiter=50 * len(root))[0])
