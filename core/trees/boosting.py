"""The boosting loop (the paper's algorithm 2), run on several folds in step.

Each round adds a shrunken tree to the coefficients, which tilts the density (equations 17 and 18).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol, Self

import numpy as np

from ..common.arrays import Floats, Indices, Singles, blocks, reuse_freed_memory, thinned
from ..common.runner import Runner
from ..data.binning import Binned
from ..data.folds import Folds
from .column_views import ColumnViewer
from .ensemble import Ensemble, Trees
from .grower import Rewhiten, TreeLimits, grow

_MOST_VALIDATION_ROWS = 20_000  # more would not change where boosting stops
_LEAST_PROGRESS = 3e-4  # nats a row; a smaller gain does not renew the patience
_ROUNDS_BETWEEN_SCORES = 5  # when they only draw the learning curve


class Step(Protocol):
    """An objective's quadratic view of some rows, from which one round of trees is grown."""

    loss: float
    targets: Singles  # see `Histograms`
    rewhiten: Rewhiten | None

    def leaf_values(self, leaf_of_row: Indices, n_leaves: int, rate: float) -> Floats:
        """What each leaf adds (leaves, outputs) to its rows' scores."""


class Objective(Protocol):
    """What is boosted. Scores are (rows, outputs), and losses are in nats a row."""

    def start(self, rows: Indices) -> Floats:
        """The best scores (outputs,) that are the same for all `rows`."""

    def step(self, scores: Singles, rows: Indices, last_fold: slice) -> Step:
        """The view at these scores, in the metric of the last fold's rows.

        That is the one which is stored, if only one is, and so it owes nothing to the others.
        """

    def loss(self, scores: Singles, rows: Indices) -> float:
        """The loss at these scores."""


@dataclass(frozen=True)
class Schedule:
    """How to boost."""

    limits: TreeLimits
    n_trees: int
    learning_rate: float
    subsample: float = 1.0
    feature_fraction: float = 1.0
    split_bins: int = 255  # bins of a feature that one tree sees
    early_stopping: bool = False
    sparsity: float = 0.0  # how strongly to prefer the columns that earlier trees found useful
    averaged: bool = False  # a forest: the trees are averaged, and do not learn from each other
    seed: int = 0
    last_rate: float | None = None  # to which the learning rate rises evenly, if it does
    patience: float = 1.0  # a factor on the idle rounds that early stopping waits for

    def rate(self, done: int) -> float:
        """The learning rate after so many rounds."""
        rise = max((self.last_rate or 0) - self.learning_rate, 0)
        return self.learning_rate + rise * done / self.n_trees


@dataclass(frozen=True)
class Boosted:
    """The outcome of boosting."""

    ensemble: Ensemble
    held_out: Singles  # (rows, outputs) scores from the fold that held each row out, or 0
    curve: Floats  # (rounds + 1, 2) training and validation loss; NaN where there is none
    gains: Floats  # (columns,)
    n_trees: int  # in each fold
    n_folds: int
    cut_short: bool  # by the time limit

    @classmethod
    def average(cls, parts: Sequence[Self]) -> Self:
        """Put together folds that were boosted apart."""
        if len(parts) == 1:
            return parts[0]
        counts = [part.n_folds for part in parts]
        start = np.average([part.ensemble.start for part in parts], 0, counts)
        # A forest's share is 1 over its number of trees, which a time limit makes uneven.
        shares = [part.ensemble.share * part.n_folds / sum(counts) for part in parts]
        share = min(shares)
        scaled = [p.ensemble.trees.times(own / share) for p, own in zip(parts, shares, strict=True)]
        trees = Trees.join(scaled, len(start))
        rounds = np.arange(max(len(part.curve) for part in parts))
        densities = [part.curve[np.minimum(rounds, len(part.curve) - 1)] for part in parts]
        return cls(
            Ensemble(start, trees, share),
            np.sum([part.held_out for part in parts], axis=0),
            np.average(densities, 0, counts),
            np.average([part.gains for part in parts], 0, counts),
            round(len(trees) / sum(counts)),
            sum(counts),
            any(part.cut_short for part in parts),
        )


def boosting_tasks(
    objective: Objective,
    table: Binned,
    folds: Folds,
    schedule: Schedule,
    fit: Callable[..., Any] | None = None,
) -> list[Callable[[Runner], Any]]:
    """Tasks to run in parallel. Small folds stay in step, which shares Python's cost among them.

    Each calls `boost`, or a `fit` that takes the same arguments.
    """
    n_rows = folds.train.shape[1]
    parts = folds.apart(1 if n_rows < 2000 else 2 if n_rows < 30_000 else len(folds))
    return [
        partial(fit or boost, objective, table, part, replace(schedule, seed=schedule.seed + index))
        for index, part in enumerate(parts)
    ]


def boost(
    objective: Objective, table: Binned, folds: Folds, schedule: Schedule, runner: Runner
) -> Boosted:
    """Boost every fold. With early stopping, all stop where their pooled validation is best."""
    reuse_freed_memory()
    state = _State(objective, table, folds, schedule)
    curve = [[np.nan, state.validation_loss()]]
    stops_early = schedule.early_stopping and not np.isnan(curve[0][1])
    best, last_gain, held_out = 0, 0, state.held_out()
    n_trees = schedule.n_trees if len(state.viewer.useful) else 0
    cut_short, patience = False, schedule.patience * (10 + 1.5 / schedule.learning_rate)
    for done in range(1, n_trees + 1):
        curve[-1][0] = state.add_trees()
        judged = stops_early or done % _ROUNDS_BETWEEN_SCORES == 0
        curve.append([np.nan, state.validation_loss() if judged else np.nan])
        runner.report(done / n_trees)
        if not stops_early:
            best = done
        elif curve[done][1] < curve[best][1]:
            best, held_out = done, state.held_out()
            if curve[done][1] < curve[last_gain][1] - _LEAST_PROGRESS:
                last_gain = done
        if stops_early and done - last_gain > patience + done / 10:
            break
        if cut_short := runner.is_late and done < n_trees:
            break
    curve[-1] = [state.training_loss(), state.validation_loss()]
    if not stops_early:
        held_out = state.held_out()
    kept = Trees.join(state.rounds[:best], state.start.shape[1]).select(np.tile(folds.final, best))
    share = 1 / folds.final.sum()
    if schedule.averaged and best:
        held_start = state.start[folds.held_by] * (folds.held_by >= 0)[:, None]
        held_out = (held_start + (held_out - held_start) / best).astype(np.float32)
        share /= best
    ensemble = Ensemble(state.start[folds.final].mean(axis=0), kept, float(share))
    gains = sum(state.gains[:best], np.zeros(len(table.codes))) / len(folds)
    return Boosted(ensemble, held_out, np.array(curve), gains, best, len(folds), cut_short)


class _State:
    """Every fold's scores for every row. A cell is fold * rows + row."""

    def __init__(
        self, objective: Objective, table: Binned, folds: Folds, schedule: Schedule
    ) -> None:
        self.objective, self.table, self.folds, self.schedule = objective, table, folds, schedule
        self.rng = np.random.default_rng(schedule.seed)
        self.viewer = ColumnViewer(table, schedule.split_bins)
        self.n_rows = folds.train.shape[1]
        self.start = np.array([objective.start(np.flatnonzero(train)) for train in folds.train])
        self.scores = self.start.astype(np.float32).repeat(self.n_rows, axis=0)
        self.training = np.flatnonzero(folds.train)
        self.held = np.flatnonzero(folds.held_by >= 0)
        self.held_cells = folds.held_by[self.held] * self.n_rows + self.held
        self.scored = thinned(np.flatnonzero(folds.scored), _MOST_VALIDATION_ROWS)
        self.scored_cells = folds.held_by[self.scored] * self.n_rows + self.scored
        self.rounds: list[Trees] = []
        self.gains: list[Floats] = []
        self.credit = np.zeros((len(folds), len(table.codes)))

    def held_out(self) -> Singles:
        scores = np.zeros((self.n_rows, self.scores.shape[1]), np.float32)
        scores[self.held] = self.scores.take(self.held_cells, axis=0)
        return scores

    def validation_loss(self) -> float:
        if len(self.scored) == 0:
            return np.nan
        return self.objective.loss(self.scores.take(self.scored_cells, axis=0), self.scored)

    def training_loss(self) -> float:
        cells = self._sample()
        return self.objective.loss(self.scores.take(cells, axis=0), cells % self.n_rows)

    def _sample(self) -> Indices:
        if self.schedule.subsample >= 1:
            return self.training
        share, count = self.schedule.subsample, len(self.training)
        if share < 0.2:  # draw the gaps between chosen rows, which are far fewer
            gaps = self.rng.standard_exponential(int(1.2 * share * count) + 20) / -np.log1p(-share)
            chosen = (gaps.astype(np.intp) + 1).cumsum() - 1
            chosen = chosen[chosen < count]
        else:
            chosen = np.flatnonzero(self.rng.random(count, np.float32) < share)
        # Every fold keeps a row.
        firsts = np.searchsorted(self.training, np.arange(len(self.folds)) * self.n_rows)
        places = np.searchsorted(chosen, np.append(firsts, count))
        if (empty := places[1:] == places[:-1]).any():
            chosen = np.union1d(chosen, firsts[empty])
        return np.asarray(self.training.take(chosen))

    def add_trees(self) -> float:
        """One round: a tree a fold. Returns the training loss before it."""
        schedule, cells = self.schedule, self._sample()
        root = cells // self.n_rows
        rows = cells - root * self.n_rows
        scores = (
            self.start.astype(np.float32)[root] if schedule.averaged else self.scores.take(cells, 0)
        )
        step = self.objective.step(scores, rows, slice(np.searchsorted(root, root[-1]), None))
        columns = self.viewer.useful
        if schedule.feature_fraction < 1:
            count = int(np.ceil(schedule.feature_fraction * len(columns)))
            columns = np.sort(self.rng.permutation(columns)[:count])
        views = self.viewer.draw(columns, rows, root, step.targets, self.rng)
        column_penalty = self._column_penalty()[:, views.column] if schedule.sparsity else None
        grown = grow(views, step.targets, root, schedule.limits, step.rewhiten, column_penalty)
        values = step.leaf_values(
            grown.leaf_of_row, grown.n_leaves, schedule.rate(len(self.rounds))
        )
        trees = grown.finish(values)
        self._apply(trees)
        self.rounds.append(trees)
        # About what the best of many useless splits gains, which grows with the directions.
        self.gains.append(grown.gains(len(self.table.codes), 1 + 1.5 * step.targets.shape[1]))
        np.add.at(self.credit, (np.arange(len(trees))[:, None], trees.column), grown.gain)
        return step.loss

    def _apply(self, trees: Trees) -> None:
        """Add each fold's tree to its scores, in blocks that stay in the cache."""
        scores = self.scores.reshape(len(trees), self.n_rows, -1)
        leaves = trees.leaves(self.table.codes)
        for fold, values in enumerate(trees.values.astype(np.float32)):
            for rows in blocks(self.n_rows, 8192):
                scores[fold, rows] += values.take(leaves[fold, rows], axis=0, mode="clip")

    def _column_penalty(self) -> Singles:
        """Minus a log prior (folds, columns) on splitting, from the gain each column has earned."""
        credit = self.credit + 1 / self.schedule.learning_rate
        column_penalty = np.log(credit.max(axis=1, keepdims=True) / credit)
        return np.asarray(self.schedule.sparsity * column_penalty, np.float32)
