"""Boosted trees and a forest as models of the mean, from the shared grower."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..common.arrays import Floats, Indices, Singles, require
from ..common.report import Setting
from ..trees.boosting import Boosted, boosting_tasks
from ..trees.ensemble import Ensemble
from ..trees.grower import Rewhiten
from .kind import Covariates, FittedMean, MeanKind, MeanProblem, Pending

_HUBER = 2.5  # mean absolute residuals, beyond which a row pulls no harder
_LEAF_PRIOR = 1.0  # rows of prior that shrink a leaf's value towards 0


@dataclass(frozen=True)
class TreeMean:
    """Boosted trees, or a forest."""

    ensemble: Ensemble

    def predict(self, covariates: Covariates) -> Floats:
        """The mean of each row, as (1, rows)."""
        return self.ensemble.predict(covariates.codes).T

    def reads(self, n_levels: Indices) -> bool:
        """Whether every split is on a column of the table."""
        return self.ensemble.reads_within(len(n_levels))

    def check(self) -> None:
        """Refuse stored trees with several outputs."""
        require(self.ensemble.start.shape == (1,), "mean trees")


@dataclass(frozen=True)
class SquaredError:
    """The objective of a mean: squared error; when `robust`, Huber's, with shrunken leaves."""

    y: Singles
    weights: Singles
    robust: bool

    def start(self, rows: Indices) -> Floats:
        """The mean."""
        return np.average(self.y[rows], weights=self.weights[rows], keepdims=True).astype(float)

    def loss(self, scores: Singles, rows: Indices) -> float:
        """The log of the mean absolute residual, which is a Laplace density's NLL."""
        weights = self.weights.take(rows)
        error = np.abs(self.y.take(rows) - scores[:, 0]) @ weights / weights.sum()
        return float(np.log(error + 1e-7))

    def step(self, scores: Singles, rows: Indices, last_fold: slice) -> "_MeanStep":
        """The residuals at these means."""
        return _MeanStep(self.y.take(rows) - scores[:, 0], self.weights.take(rows), self.robust)


class _MeanStep:
    rewhiten: Rewhiten | None = None

    def __init__(self, residuals: Singles, weights: Singles, robust: bool) -> None:
        error = float(np.abs(residuals) @ weights / weights.sum()) + 1e-7
        self.loss, self.weights = float(np.log(error)), weights
        self.prior = _LEAF_PRIOR if robust else 1e-9
        if robust:
            residuals = residuals.clip(-_HUBER * error, _HUBER * error)
        self.pulls = residuals * weights
        # Two more columns than are needed: SciPy's sparse product is quickest at four.
        self.targets = np.zeros((len(weights), 4), np.float32)
        self.targets[:, 0] = self.pulls / (np.sqrt(self.pulls @ residuals / weights.sum()) + 1e-7)
        self.targets[:, -1] = weights

    def leaf_values(self, leaf_of_row: Indices, n_leaves: int, rate: float) -> Floats:
        weights = np.bincount(leaf_of_row, self.weights, n_leaves) + self.prior
        return np.asarray(rate * np.bincount(leaf_of_row, self.pulls, n_leaves) / weights)[:, None]


def _prepare(problem: MeanProblem, robust: bool) -> Pending:
    training, schedule = problem.training, problem.plan.schedule

    def finish(results: list[Boosted]) -> FittedMean:
        boosted, leaves = Boosted.average(results), schedule.limits.max_leaves
        settings: dict[str, Setting] = {"n_trees": boosted.n_trees, "max_leaves": leaves}
        outputs, model = boosted.held_out.T.astype(float), TreeMean(boosted.ensemble)
        return FittedMean(model, outputs, boosted.gains, settings, boosted.cut_short)

    y, weights = problem.y.astype(np.float32), training.weights.astype(np.float32)
    objective = SquaredError(y, weights, robust)
    return Pending(boosting_tasks(objective, training.table, training.folds, schedule), finish)


BOOSTING = MeanKind(TreeMean, partial(_prepare, robust=True), stage=1, on_points=False)
FOREST = replace(BOOSTING, prepare=partial(_prepare, robust=False), auto_rows=(0, 0))
