"""Covariates as standardised numbers, for the mean models that are not trees."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Floats, center_and_spread, quantiles, require, thinned
from ..data.training_set import TrainingSet

_ONE_HOT_LEVELS = 8  # more would crowd the other columns out of a distance


@dataclass(frozen=True)
class Embedding:
    """A number is centred, scaled and held near its range, with a flag if it had gaps.

    A category of few levels is one-hot; one of many is its levels' shrunken mean responses. Flags
    and categories are looked up in `lookup`, from `first` for missing and then a level at a time.
    """

    numbers: NDArray[np.int64]  # (numbers,) their columns
    scaling: Floats  # (4, numbers, 1): centre, scale, low, high
    looked_up: NDArray[np.int64]  # (3, others): column, first, n_levels
    lookup: Floats

    @classmethod
    def learn(cls, training: TrainingSet, y: Floats) -> tuple[Self, Floats]:
        """The embedding, and the training rows in it, whose level means are out of fold."""
        looked_up: list[tuple[int, int, int]] = []
        numbers, scaling, tables, out_of_fold = [], [], [np.zeros(0)], {}
        first = 0
        for index, column in enumerate(training.values):
            n_levels = int(training.n_levels[index])
            present = thinned(training.used[~np.isnan(column[training.used])], 20_000)
            if n_levels > _ONE_HOT_LEVELS:
                table, out_of_fold[len(looked_up)] = _level_means(column, n_levels, y, training)
                found = [table]
            elif n_levels:
                found = list(2 * np.eye(n_levels + 1)[1 + (n_levels <= 2) :])
            else:
                found = [np.array([2.0, 0.0])] if len(present) and np.isnan(column).any() else []
                if len(present) and np.ptp(column[present]) > 1e-100:
                    numbers.append(index)
                    scaling.append(_scaling(column[present], training.weights[present]))
            for table in found:
                looked_up.append((index, first, n_levels))
                tables.append(table)
                first += len(table)
        embedding = cls(
            np.array(numbers, np.int64),
            np.array(scaling).reshape(-1, 4).T[:, :, None].copy(),
            np.array(looked_up, np.int64).reshape(-1, 3).T.copy(),
            np.concatenate(tables),
        )
        points = embedding.points(training.values)
        for position, means in out_of_fold.items():
            points[:, len(numbers) + position] = means
        return embedding, points

    @property
    def columns(self) -> NDArray[np.int64]:
        """The column that each dimension comes from."""
        return np.concatenate([self.numbers, self.looked_up[0]])

    @property
    def width(self) -> int:
        """The number of dimensions."""
        return len(self.columns)

    def points(self, values: Floats) -> Floats:
        """(rows, width) for values (columns, rows)."""
        center, scale, low, high = self.scaling
        points = (np.minimum(np.maximum(values.take(self.numbers, 0), low), high) - center) / scale
        points[np.isnan(points)] = 0
        if self.looked_up.size:
            column, first, n_levels = self.looked_up
            level = values[column] * (n_levels > 0)[:, None] + 1
            level[np.isnan(level)] = 0
            points = np.concatenate([points, self.lookup[first[:, None] + level.astype(np.intp)]])
        return np.ascontiguousarray(points.T)

    def fits(self, n_levels: NDArray[np.intp]) -> bool:
        """Whether it reads a table whose columns have these numbers of levels."""
        column, _, expected = self.looked_up
        return bool((self.numbers < len(n_levels)).all() and (n_levels[column] == expected).all())

    def check(self) -> None:
        """Refuse a stored embedding that points outside itself."""
        require(self.scaling.shape == (4, *self.numbers.shape, 1), "embedding")
        require((self.scaling[1] > 0).all() and (self.numbers >= 0).all(), "embedding")
        require(self.looked_up.ndim == 2 and self.lookup.ndim == 1, "embedding")
        require((self.looked_up >= 0).all() and (self.looked_up < 2**31).all(), "embedding")
        _, first, n_levels = self.looked_up
        require((first + np.maximum(n_levels, 1) < len(self.lookup)).all(), "embedding")


def softened(points: Floats) -> Floats:
    """With far values drawn in, so that they do not rule a distance."""
    return 3 * np.arcsinh(points / 3)


def relatedness(points: Floats, y: Floats) -> Floats:
    """How much of a centred `y` each dimension explains, by its values and by their sizes."""
    explained = np.zeros(points.shape[1])
    for shaped in (points, np.abs(points)):
        centered = shaped - shaped.mean(axis=0)
        explained += (y @ centered) ** 2 / ((centered**2).sum(axis=0) + 1e-12)
    return explained


def _scaling(column: Floats, weights: Floats) -> tuple[float, float, float, float]:
    low, high = quantiles(column, [0.01, 0.99], weights)
    if high - low <= 1e-100:
        low, high = column.min(), column.max()
    center = center_and_spread(column, weights)[0]
    spread = np.sqrt(
        np.cov((column.clip(low, high) - center) / (high - low), aweights=weights, ddof=0)
    )
    # Wild values are held back. On a side that has none, a line may go on for one more range.
    least, most, span = 2 * low - high, 2 * high - low, np.ptp(column)
    least = column.min() - span if column.min() >= least else least
    most = column.max() + span if column.max() <= most else most
    return center, float(spread * (high - low)), least, most


def _level_means(
    column: Floats, n_levels: int, y: Floats, training: TrainingSet
) -> tuple[Floats, Floats]:
    """Random-effect means of the levels, and for each row the one from outside its fold."""
    level = np.nan_to_num(column + 1).astype(np.intp)
    y = y - np.average(y, weights=training.weights)
    y = y / (np.sqrt(np.average(y**2, weights=training.weights)) or 1)

    def means(weights: Floats) -> Floats:
        counts = np.bincount(level, weights, n_levels + 1)
        sums = np.bincount(level, weights * y, n_levels + 1)
        between = ((sums**2 / np.maximum(counts, 1)).sum() - (counts > 0).sum()) / counts.sum()
        between = np.clip(between, 1e-3, 0.95)
        return np.asarray(sums / (counts + (1 - between) / between))

    by_fold = np.array([means(training.weights * train) for train in training.folds.train])
    return means(training.weights), by_fold[training.folds.held_by, level]
