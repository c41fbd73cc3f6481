"""Nearest neighbours as a mean, for tables in which close rows share a response."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg, spatial

from ..common.arrays import Floats, Indices, Singles, require, thinned
from ..data.training_set import TrainingSet
from .embedding import relatedness, softened
from .kernel import KernelMean
from .kind import Covariates, FittedMean, MeanKind, MeanProblem, Pending
from .metric import learn_metric

_MOST_ROWS = 200_000  # the model keeps them all
_MOST_DIMENSIONS = 12  # beyond this a k-d tree is no quicker than a scan
_MOST_SCANNED = 100_000  # rows times dimensions, up to which a scan is quick enough
_COST_OF_A_SCAN = 1.1  # on its error: it is slower, and a small lead may be that of noise
_RANKS = np.arange(1, 13)  # of the neighbours; further ones would get next to no weight
_SLACK = 1.0  # the search may settle for a neighbour that is this much further, in proportion


@dataclass(frozen=True)
class NeighborMean:
    """Training rows in a space where distance is meaningful, with their responses."""

    projection: Floats  # (embedding's width, dimensions)
    points: Singles  # (rows, dimensions)
    y: Singles

    @classmethod
    def of(cls, projection: Floats, points: Floats, y: Floats, rows: Indices) -> Self:
        """The model that keeps `rows`."""
        projected = softened(points[rows]) @ projection
        return cls(projection, projected.astype(np.float32), y[rows].astype(np.float32))

    @cached_property
    def _tree(self) -> spatial.cKDTree:
        return spatial.cKDTree(self.points, balanced_tree=False)

    def at(self, points: Floats) -> Floats:
        """(4, rows): the mean, the nearest response less that, their spread, and how near it is.

        Neighbours are weighted by the inverse fourth power of their distance.
        """
        projected = (softened(points) @ self.projection).astype(np.float32)
        distances, found = self._tree.query(projected, _RANKS[: len(self.y)], eps=_SLACK)
        distances += 1e-3 * distances[:, -1:] + 1e-9
        weights = (distances[:, :1] / distances) ** 4
        weights /= weights.sum(axis=1, keepdims=True)
        responses = self.y.take(found)
        mean = np.vecdot(weights, responses)
        gaps = responses - mean[:, None]
        return np.array([mean, gaps[:, 0], np.vecdot(weights, np.abs(gaps)), distances[:, 0]])

    def predict(self, covariates: Covariates) -> Floats:
        """The four outputs (4, rows) that `at` describes."""
        return self.at(covariates.points)

    def reads(self, n_levels: Indices) -> bool:
        """It reads only the embedding, which checks the table itself."""
        return True

    def check(self) -> None:
        """Refuse stored arrays that do not match."""
        require(
            self.projection.ndim == 2 and self.y.ndim == 1 and self.points.size > 0, "neighbours"
        )
        require(self.points.shape == (len(self.y), self.projection.shape[1]), "neighbours")


def _prepare(problem: MeanProblem) -> Pending:
    return Pending([], lambda _: _fit(problem))


def _fit(problem: MeanProblem) -> FittedMean:
    training, y, embedding, gains = problem.training, problem.y, problem.embedding, problem.gains
    amounts = gains[embedding.columns] if gains.any() else relatedness(problem.points, y - y.mean())
    relevances = [np.sqrt(amounts / (amounts.max() or 1) + 1e-6)]
    models = [fit.model for fit in problem.earlier.values()]
    relevances += [m.relevance(embedding.width) for m in models if isinstance(m, KernelMean)]
    start = _best_start(training, problem.points, y, relevances)
    projection, by_fold = learn_metric(start, training, softened(problem.points), y)
    outputs, folds = np.zeros((4, len(y))), training.folds
    for fold in np.unique(folds.held_by):
        held, train = folds.held_by == fold, np.flatnonzero(folds.train[fold])
        own = NeighborMean.of(by_fold[fold], problem.points, y, train)
        outputs[:, held] = own.at(problem.points[held])
    model = NeighborMean.of(projection, problem.points, y, training.used)
    return FittedMean(model, outputs, problem.by_column(amounts))


def _best_start(
    training: TrainingSet, points: Floats, y: Floats, relevances: Sequence[Floats]
) -> Floats:
    """The projection that does best on one fold: scaled by `relevances`, whitened, or wide."""
    fold = int(training.folds.held_by[training.folds.scored].max(initial=0))
    train = np.flatnonzero(training.folds.train[fold])
    tried = thinned(training.used[training.folds.held_by[training.used] == fold], 1000)
    options: list[Floats] = []
    for relevance in relevances:
        top = np.argsort(-relevance, kind="stable")[:_MOST_DIMENSIONS]
        options.append((np.arange(len(relevance))[:, None] == top) * relevance[top])
    chosen = np.sign(options[0])
    variances, axes = linalg.eigh(
        np.atleast_2d(np.cov((softened(points[train]) @ chosen).T, ddof=0))
    )
    options += [chosen, chosen @ axes / np.sqrt(variances.clip(0) + 1e-3)]
    # In an image or a spectrum, each of many columns tells a little.
    # Learning the distance costs the square of their number, so few rows get no more than 800 do.
    if (width := min(_MOST_SCANNED // max(len(train), 800), points.shape[1])) > _MOST_DIMENSIONS:
        top = np.argsort(-relevances[0], kind="stable")[:width]
        options.append((np.arange(points.shape[1])[:, None] == top) * 1.0)
    found = [NeighborMean.of(option, points, y, train).at(points[tried])[0] for option in options]
    errors = np.abs(y[tried] - np.array(found)).sum(axis=1)
    errors[-1] *= _COST_OF_A_SCAN if width > _MOST_DIMENSIONS else 1
    return options[int(errors.argmin())]


KIND = MeanKind(
    NeighborMean,
    _prepare,
    stage=2,
    least_gain=12,  # their further outputs are noise that the densities could split on
    keeps_rows=True,
    auto_rows=(0, _MOST_ROWS),
)
