"""Weighs the models of the mean into one centering, on their out-of-fold predictions."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Floats, fences
from ..common.hashing import row_hashes
from ..common.report import MemberReport
from ..common.runner import Runner
from ..data.binning import Binned, Binner
from ..data.training_set import TrainingSet
from .candidates import fit_means
from .centering import Centering, combine
from .kinds import MEAN_KINDS
from .plan import MeanPlan
from .robust_weights import RobustWeights
from .selection import select

_ROWS_OF_A_KIND = 50  # on average; with so many, a row's own response hardly moves its kind's mean


@dataclass(frozen=True)
class FittedCentering:
    """A fitted centering, or none, with its out-of-fold view of the training rows."""

    centering: Centering | None
    mean: Floats
    table: Binned  # with the derived covariates
    reports: tuple[MemberReport, ...] = ()
    cut_short: bool = False


def fit_centering(
    training: TrainingSet, y: Floats, plan: MeanPlan, runner: Runner
) -> FittedCentering:
    """Fit the mean of `y`, which is on a scale of about 1."""
    n_rows, n_columns = len(y), len(training.values)
    nothing = FittedCentering(None, np.zeros(n_rows), training.table)
    if not plan.kinds or n_columns == 0:
        return nothing
    y = y.clip(*fences(y, training.weights, 3)).clip(-1e12, 1e12)

    embedding, fitted = fit_means(training, y, plan, runner)
    weighting = RobustWeights(0.0, np.ones(len(fitted)), np.inf)
    if plan.blended:
        fitted, weighting = select(fitted, y, training.weights, training.judged, plan.modal)
    if not fitted:
        return nothing
    outputs = [fit.outputs for fit in fitted.values()]
    mean, derived = combine(outputs, weighting.intercept, weighting.weights)
    derived, used = _alike_for_equal_rows(derived, training.values), training.used
    no_levels = np.zeros(len(derived), np.intp)
    binner = Binner.learn(derived[:, used], training.weights[used], no_levels, 255)
    means = tuple(fit.model for fit in fitted.values())
    needed = embedding if any(MEAN_KINDS[kind].on_points for kind in fitted) else None
    reports = [
        MemberReport(f"mean_{kind}", float(weight), fit.settings, MEAN_KINDS[kind].keeps_rows)
        for (kind, fit), weight in zip(fitted.items(), weighting.weights, strict=True)
    ]
    return FittedCentering(
        Centering(needed, means, weighting.intercept, weighting.weights, binner),
        mean=mean,
        table=training.table.extended(binner.codes(derived)),
        reports=tuple(reports),
        cut_short=any(fit.cut_short for fit in fitted.values()),
    )


def _alike_for_equal_rows(derived: Floats, values: Floats) -> Floats:
    """With each kind of row at its mean over the folds, if the table has only a few kinds.

    A tree would otherwise split just past the last value that its fold has for one kind, and take
    that kind's other rows, and queries, for the next kind.
    """
    _, kind, counts = np.unique(row_hashes(values), return_inverse=True, return_counts=True)
    if len(counts) * _ROWS_OF_A_KIND > len(kind):
        return derived
    return np.array([np.bincount(kind, each) / counts for each in derived])[:, kind]
