"""Weighs the models of the mean into one centering, on their out-of-fold predictions."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Floats, Indices, fences
from ..common.report import MemberReport
from ..common.runner import Runner
from ..data.binning import Binned, Binner
from ..data.training_set import TrainingSet
from ..trees.boosting import Boosted
from .candidates import FittedMean, fit_means
from .centering import Centering, combine
from .plan import MeanPlan
from .robust_weights import RobustWeights
from .trees import TreeMean

_FIRST_TO_DROP = ("neighbors", "boosting", "network", "linear", "kernel", "additive")
_GAIN_BY_CHANCE = {"neighbors": 20, "network": 6}  # nats over all the rows; 2 for the others


@dataclass(frozen=True)
class FittedCentering:
    """A fitted centering, or none, with its out-of-fold view of the training rows."""

    centering: Centering | None
    mean: Floats
    table: Binned  # with the further covariates
    gains: Floats  # (columns,) nats a row that the mean owes to each
    sharpening: float = 1.0
    reports: tuple[MemberReport, ...] = ()
    cut_short: bool = False

    def credit(self, boosted: Boosted) -> Floats:
        """The nats a row (columns,) that trees on `table` owe to each original column.

        What they gain from the further covariates goes to the columns that the mean came from.
        """
        own, further = np.split(boosted.gains, [len(self.gains)])
        gains = own + further.sum() * self.gains / (self.gains.sum() or 1)
        gained = np.nan_to_num(boosted.curve[0, 1] - boosted.curve[boosted.n_trees, 1])
        return np.asarray(gains / (gains.sum() or 1) * max(gained, 1e-6))


def fit_centering(
    sample: TrainingSet, y: Floats, plan: MeanPlan, runner: Runner
) -> FittedCentering:
    """Fit the mean of `y`, which is on a scale of about 1."""
    n_columns = len(sample.values)
    nothing = FittedCentering(None, np.zeros(len(y)), sample.table, np.zeros(n_columns))
    if not plan.kinds or n_columns == 0:
        return nothing
    y = y.clip(*fences(y, sample.weights, 3)).clip(-1e12, 1e12)
    probes = _probes(sample, plan.schedule.seed)
    probed, probed_y = sample.with_probes(probes), np.r_[y, y[probes]]
    embedding, fitted, gains = fit_means(probed, probed_y, plan, runner)
    blend = RobustWeights(0.0, np.ones(len(fitted)), np.inf)
    if plan.blended:
        fitted, blend = _select(fitted, probed_y, probed, plan.modal)
    if not fitted:
        return nothing
    further = combine([fit.outputs for fit in fitted.values()], blend.intercept, blend.weights)
    errors, second_errors = np.split(probed_y - further[0], [len(y)])
    further, used = further[:, : len(y)], sample.used
    no_levels = np.zeros(len(further), np.intp)
    binner = Binner.learn(further[:, used], sample.weights[used], no_levels, 255)
    means = tuple(fit.model for fit in fitted.values())
    needed = None if all(isinstance(mean, TreeMean) for mean in means) else embedding
    before, after = np.abs([y - np.median(y[used]), errors]) @ sample.weights + 1e-9
    reports = [
        MemberReport(f"mean_{kind}", float(weight), fit.settings, kind in ("kernel", "neighbors"))
        for (kind, fit), weight in zip(fitted.items(), blend.weights, strict=True)
    ]
    return FittedCentering(
        Centering(needed, means, blend.intercept, blend.weights, binner),
        mean=further[0],
        table=sample.table.extended(binner.codes(further)),
        gains=max(np.log(before / after), 1e-6) * gains / (gains.sum() or 1),
        sharpening=_sharpening(errors[probes], second_errors, len(sample.folds)),
        reports=tuple(reports),
        cut_short=any(fit.cut_short for fit in fitted.values()),
    )


def _least_use(kind: str, n_rows: int) -> float:
    """The share of the error that a mean must remove to be kept: more than chance would."""
    return min(0.002 + _GAIN_BY_CHANCE.get(kind, 2) / n_rows, 0.5)


def _probes(sample: TrainingSet, seed: int) -> Indices:
    """Rows for two folds to hold out, if the folds are to be averaged."""
    if len(sample.folds) < 3 or not sample.folds.final.all() or len(sample.used) < 50:
        return sample.used[:0]
    chosen = np.random.default_rng(seed).permutation(sample.used)[: min(len(sample.used) // 6, 400)]
    return chosen if sample.folds.train.sum(axis=1).min() > len(chosen) else chosen[:0]


def _sharpening(first: Floats, second: Floats, n_folds: int) -> float:
    """How much smaller the folds' average errs than one fold, given two folds' errors on some rows.

    Without this factor, residuals taken out of fold make intervals too wide. The correlation of the
    errors is read from their angles, which do not depend on each row's spread.
    """
    if len(first) == 0:
        return 1.0
    agreement = np.mean((2 * first * second + 1e-30) / (first**2 + second**2 + 1e-30)).clip(0, 1)
    correlation = 2 * agreement / (1 + agreement**2)
    estimate = min(float(np.sqrt(correlation + (1 - correlation) / n_folds)), 1.0)
    return 1 - 0.8 * (1 - estimate)  # it is noisy, and too narrow is worse than too wide


def _select(
    fitted: dict[str, FittedMean], y: Floats, sample: TrainingSet, modal: bool
) -> tuple[dict[str, FittedMean], RobustWeights]:
    """Drop the means that add too little, the dear and the noisy first; weigh the rest."""
    rows = sample.judged

    def blend(kept: dict[str, FittedMean]) -> RobustWeights:
        means = [fit.outputs[0, rows] for fit in kept.values()]
        return RobustWeights.of(means, y[rows], sample.weights[rows], modal)

    best = blend(fitted)
    for kind in [kind for kind in _FIRST_TO_DROP if kind in fitted]:
        others = {name: fit for name, fit in fitted.items() if name != kind}
        if (trial := blend(others)).error * (1 - _least_use(kind, len(rows))) <= best.error:
            fitted, best = others, trial
    return fitted, best
