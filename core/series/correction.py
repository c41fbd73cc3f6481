"""What the recent past of a series adds to the filter's forecast, learned over all the series.

A line and boosted trees move the location, and a second line sets the spread. Each is kept only
as far as it improves the replayed forecasts of stretches of time that it was not fitted to.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..common.arrays import Codes, Floats, Indices, require
from ..common.runner import Runner
from ..data.binning import Binned, Binner
from ..data.folds import Folds
from ..means.trees import SquaredError
from ..trees.boosting import Schedule, boost
from ..trees.ensemble import Ensemble
from ..trees.grower import TreeLimits
from .history import Outlook

_PENALTIES = (1.0, 0.2, 0.04, 0.008)  # of the ridge, for each row
_FARTHEST = 4.0  # spreads, by which a rival may differ; further off, it holds a wild value
_TREES = Schedule(TreeLimits(16, 7, 20, 0), 120, 0.15, 0.5, 0.5, 24, early_stopping=True)
_FINE = 0.1  # spreads; a rival that hardly varied is not far out for differing by less
_BINS = 64
_CAUTION = 0.4  # standard errors; little, since folds that are whole thirds already judge harshly


@dataclass(frozen=True)
class Line:
    """A linear function of columns that are held to the range that it was fitted on."""

    ranges: Floats  # (2, columns, 1)
    slopes: Floats
    intercept: float

    def at(self, columns: Floats) -> Floats:
        """(rows,), for columns (columns, rows)."""
        return np.asarray(self.slopes @ columns.clip(*self.ranges) + self.intercept)

    def overreach(self, columns: Floats) -> Floats:
        """(rows,): how far a column that it uses is outside its range, in halves of that range."""
        beyond = np.abs(columns - columns.clip(*self.ranges)) / (
            np.ptp(self.ranges, axis=0) + _FINE
        )
        return np.asarray(2 * beyond[self.slopes != 0].max(axis=0, initial=0))

    def check(self) -> None:
        """Refuse stored arrays that do not match."""
        require(self.ranges.shape == (2, *self.slopes.shape, 1), "line")


@dataclass(frozen=True)
class Replays:
    """Forecasts from earlier times, of which the model is to learn."""

    outlook: Outlook
    table: Binned  # the covariates of the rows that were forecast
    errors: Floats  # in the outlook's spreads
    weights: Floats
    folds: Folds
    stretches: Indices  # of time, whose errors are about independent


@dataclass(frozen=True)
class Correction:
    """Gives a shift, in the filter's spreads, and a factor on them."""

    line: Line
    binner: Binner
    trees: Ensemble
    log_factor: Line

    def at(self, outlook: Outlook, codes: Codes) -> tuple[Floats, Floats, Codes]:
        """The shift, the factor, and `codes` with the context after them, for a density's trees."""
        shift = self.line.at(_rivals(outlook))
        codes = np.vstack([codes, self.binner.codes(_facts(outlook, shift))])
        shift += self.trees.predict(codes)[:, 0]
        # After a step unlike any that was replayed, the correction would take it for a trend.
        shift /= 1 + self.line.overreach(_rivals(outlook)) ** 2
        factor = np.exp(self.log_factor.at(outlook.context))
        return shift, factor, codes[: -len(outlook.rivals)]

    @classmethod
    def fit(cls, replays: Replays, runner: Runner) -> tuple[Self, Floats, Floats, Codes, bool]:
        """Also what `at` gives out of fold, and whether the time limit cut the trees short."""
        outlook, errors, weights = replays.outlook, replays.errors, replays.weights
        size = np.average(np.minimum(np.abs(errors), _FARTHEST), weights=weights) + 1e-9
        line, shift = _fit_line(_rivals(outlook), errors, replays, size)
        facts = _facts(outlook, shift)
        binner = Binner.learn(facts, weights + 1e-9, np.zeros(len(facts), np.intp), _BINS)
        table = replays.table.extended(binner.codes(facts))
        left = (errors - shift).clip(-1e3, 1e3)
        objective = SquaredError(left.astype(np.float32), weights.astype(np.float32), robust=True)
        boosted = boost(objective, table, replays.folds, _TREES, runner)
        # The trees' start is a mean, which a wild value rules. The density finds the centre.
        starts = np.array(
            [objective.start(np.flatnonzero(rows))[0] for rows in replays.folds.train]
        )
        options = np.outer([0, 0.5, 1], boosted.held_out[:, 0] - starts[replays.folds.held_by])
        best = _surest(options, left, replays, size)
        ensemble = boosted.ensemble
        kept = ensemble.trees.select(np.full(len(ensemble.trees), best > 0))
        trees = Ensemble(np.zeros(1), kept, ensemble.share * max(best, 1) / 2)
        shift += options[best]
        logs = np.log(np.abs(errors - shift) / size + 0.15)
        center = float(np.average(logs, weights=weights))
        log_factor, fitted = _fit_line(outlook.context, logs - center, replays, 1.0, centered=True)
        codes = table.codes[: -len(outlook.rivals)]
        found = cls(line, binner, trees, log_factor)
        return found, shift, np.exp(fitted), codes, boosted.cut_short

    def check(self) -> None:
        """Refuse stored trees with several outputs."""
        require(self.trees.start.shape == (1,), "correction")


def _rivals(outlook: Outlook) -> Floats:
    """Each rival, and the same again as far as the row is near, so that its weight may fade."""
    rivals = outlook.rivals.clip(-_FARTHEST, _FARTHEST)
    return np.vstack([rivals, rivals * np.exp(-outlook.context[0] / 2)])


def _facts(outlook: Outlook, shift: Floats) -> Floats:
    return np.vstack([outlook.context, shift, outlook.rivals])


def _fit_line(
    columns: Floats, y: Floats, replays: Replays, size: float, centered: bool = False
) -> tuple[Line, Floats]:
    """Huber's ridge regression at the surest penalty, and its values out of fold."""
    ranges = np.quantile(columns, [0.001, 0.999], axis=1)[..., None]
    columns, folds = columns.clip(*ranges), replays.folds
    centers = columns.mean(axis=1) * centered
    scales = np.sqrt(np.mean((columns - centers[:, None]) ** 2, axis=1)) + 1e-6
    design = (columns - centers[:, None]) / scales[:, None]
    ridge, fitted = np.eye(len(design)) * replays.weights.sum(), np.zeros(len(y))
    for _ in range(3):
        trust = replays.weights / np.maximum(np.abs(y - fitted) / size, 1)
        gram, wanted = (design * trust) @ design.T, design @ (trust * y)
        fitted = np.linalg.solve(gram + _PENALTIES[2] * ridge, wanted) @ design
    options = np.zeros((len(_PENALTIES) + 1, len(y)))
    for fold in range(len(folds)):
        rows = folds.held_by == fold
        own = design[:, rows] * trust[rows]
        others = gram - own @ design[:, rows].T, wanted - own @ y[rows]
        for index, penalty in enumerate(_PENALTIES, 1):
            slopes = np.linalg.solve(others[0] + penalty * ridge, others[1])
            options[index, rows] = slopes @ design[:, rows]
    best = _surest(options, y, replays, size)
    slopes = np.linalg.solve(gram + _PENALTIES[best - 1] * ridge, wanted) / scales * (best > 0)
    return Line(ranges, slopes, -float(slopes @ centers)), options[best]


def _surest(options: Floats, y: Floats, replays: Replays, size: float) -> int:
    """The option whose gain over the first, less a part of its standard error, is greatest."""
    losses = np.hypot(y - options, size / 2) * replays.weights
    gains = np.array([np.bincount(replays.stretches, losses[0] - each) for each in losses])
    return int(
        np.argmax(gains.sum(axis=1) - _CAUTION * gains.std(axis=1) * np.sqrt(gains.shape[1]))
    )
