"""Fits the probabilities of the point masses."""

from dataclasses import replace

import numpy as np
from scipy import optimize, special

from ..common.arrays import Floats, Indices, thinned
from ..common.report import MemberReport
from ..common.runner import Runner
from ..data.training_set import TrainingSet
from ..distributions.domain import Domain
from ..likelihood.basis import class_basis
from ..likelihood.objective import DensityObjective
from ..means.monotone import Directions, MonotoneShift, fit_shift
from ..means.stacking import FittedCentering, fit_centering
from ..models.mixture import Placed
from ..models.prediction import Prediction
from ..models.responses import Masses, classes_of
from ..series.history import Rounding
from ..trees.boosting import Boosted, boosting_tasks
from .forecasts import can_follow, fit_forecast
from .plan import Plan

_PRIOR_ROWS = 0.1  # in each class, so that one that no row is in has a finite log probability
_EVEN_SHARE = 0.05  # of the weight that scales the basis, so that a rare class cannot blow it up
_MOST_FREE_ATOMS = 8  # more are smoothed along their order, to `_SMOOTHED_DF`
_SMOOTHED_DF = 6
_MOST_DIRECTIONS = 7  # that a split's gain counts; more cost time and add only noise
_FLOOR_ROWS = 0.02  # the least probability is this over n, since n rows cannot rule that out
_ROWS_FOR_SLOPES = 20_000  # more would hardly move them
_STEEPEST = 30.0  # the prior spread of a slope, in nats for a standard deviation of the location
_NATS_FOR_A_SLOPE = 3  # chance gives more once in 70 tables


def fit_masses(
    training: TrainingSet,
    y: Floats,
    domain: Domain,
    plan: Plan,
    placed: Placed,
    runner: Runner,
    entry: Floats | None = None,
) -> tuple[Masses, Prediction, tuple[MemberReport, ...], bool]:
    """Learn which atom, if any, each response is, beside the density that is `placed`.

    Also gives the out-of-fold prediction, the report, and whether the time limit cut it short.
    """
    atoms, member_plan, inherited = domain.atoms, plan.masses, placed.rows.log_masses
    classes = classes_of(y, atoms)
    counts = np.bincount(classes, training.weights, len(atoms) + 1) + _PRIOR_ROWS
    shares = counts / counts.sum()
    # In `auto`, a mean of the class number gives the trees one more column to split on. It is
    # a true mean: the commonest class may be the same for every row, so the mode says little.
    means = replace(plan.means, kinds=plan.means.kinds if plan.means.blended else (), modal=False)
    stage, location, terms = runner.stage(0, 0.5), placed.placement.location, []
    if can_follow(training, plan):  # as the class number is forecast, so are the odds
        plan = replace(plan, means=means)
        found = fit_forecast(
            training, placed.rows, classes.astype(float), Rounding.none(), plan, stage
        )
        location, terms = found.replayed.location, [found.term]
        training = training.only(found.replayed.usable)
        centered = FittedCentering(None, location, found.replayed.table, reports=found.reports)
    else:
        centered = fit_centering(training, classes / (classes.std() or 1), means, stage)

    is_fresh = np.ndim(inherited) == 0  # an update starts from its base's probabilities
    log_carrier, slopes, monotone, shift = np.log(shares) * is_fresh, np.zeros(0), None, None
    carriers = log_carrier[None] + inherited
    if entry is not None:
        carriers = carriers + _log_chances_past(entry, domain, placed)
    ranks = np.r_[np.where(atoms == domain.support[0], -1.0, 1.0), 0]  # see `Masses.ranks`
    if plan.directions:
        monotone, shift = _ordered_shift(plan.directions, training, ranks, classes, carriers)
        carriers = carriers + np.outer(shift.clip(-30, 30), ranks)
    elif plan.means.blended and (line := _line(location, classes, carriers, training.weights)):
        log_carrier, slopes = log_carrier + line[0], line[1]
        carriers = carriers + line[0] + np.outer(location, slopes)

    basis = class_basis((1 - _EVEN_SHARE) * shares + _EVEN_SHARE / len(shares), len(atoms))
    df = len(atoms) if len(atoms) <= _MOST_FREE_ATOMS else _SMOOTHED_DF
    objective = DensityObjective(
        basis.values,
        carriers.astype(np.float32),
        classes.astype(float),
        training.weights,
        basis.penalty_for(df, basis.covariance(shares)),
        min(df, _MOST_DIRECTIONS),
        max(member_plan.leaf_prior, 1),
        exact=member_plan.exact,
    )
    tasks = boosting_tasks(
        objective, centered.table, training.folds, member_plan.schedule(plan.seed)
    )
    boosted = Boosted.average(list(runner.stage(0.5, 1).map(tasks)))
    masses = Masses(
        centered.centering,
        basis.values.T.copy(),
        log_carrier,
        _FLOOR_ROWS / len(y) if is_fresh else 1e-12,
        boosted.ensemble,
        monotone,
        tuple(ranks.tolist()) if monotone else (),
        tuple(slopes.tolist()),
        (float(location.min()), float(location.max())),
        tuple(terms),
    )
    keeps_rows = any(report.keeps_training_rows for report in centered.reports)
    settings = {"n_trees": boosted.n_trees}
    report = MemberReport("point_masses", float(1 - shares[-1]), {**settings}, keeps_rows)
    prediction = masses.prediction(placed, location, boosted.held_out.astype(float), shift)
    return masses, prediction, (report,), boosted.cut_short


def _log_chances_past(entry: Floats, domain: Domain, placed: Placed) -> Floats:
    """(rows, classes): that a response of each class would have exceeded the row's entry."""
    only_the_rest = np.tile(np.eye(len(domain.atoms) + 1)[-1], (len(entry), 1))
    rest = Prediction(placed.densities, only_the_rest).distribution(domain).sf(entry[:, None])
    return np.asarray(np.log(np.column_stack([domain.atoms > entry[:, None], rest]) + 1e-9))


def _line(
    location: Floats, classes: Indices, carriers: Floats, weights: Floats
) -> tuple[Floats, Floats] | None:
    """The intercepts and slopes of the classes' log odds in the location, if those clearly help.

    A balance that is nearly exact is 0 just where its line would be negative. Trees learn so steep
    a change slowly, and leave a small chance of 0 beside a large balance, which rules its `std`.
    """
    center, spread = location.mean(), location.std()
    rows = thinned(np.arange(len(classes)), _ROWS_FOR_SLOPES)
    design = np.array([np.ones(len(rows)), (location[rows] - center) / (spread + 1e-12)])
    observed, weights = np.eye(carriers.shape[1])[classes[rows]], weights[rows, None]
    carriers = carriers[rows % len(carriers)]

    def loss(flat: Floats) -> tuple[float, Floats]:
        logs = special.log_softmax(carriers + design.T @ flat.reshape(2, -1), axis=1)
        slope = design @ (weights * (np.exp(logs) - observed))
        prior = flat / _STEEPEST**2
        return float(prior @ flat / 2 - (weights * observed * logs).sum()), slope.ravel() + prior

    flat = np.zeros(2 * carriers.shape[1])
    found = optimize.minimize(loss, flat, jac=True, method="L-BFGS-B")
    if spread < 1e-9 or loss(flat)[0] - found.fun < _NATS_FOR_A_SLOPE * (carriers.shape[1] - 1):
        return None
    intercepts, slopes = found.x.reshape(2, -1)
    return intercepts - slopes * center / spread, slopes / spread


def _ordered_shift(
    directions: Directions, training: TrainingSet, ranks: Floats, classes: Indices, carriers: Floats
) -> tuple[MonotoneShift, Floats]:
    """A monotone fit to the classes' ranks, scaled into log odds by maximum likelihood."""
    monotone, shift = fit_shift(directions, training, ranks[classes], beside_lines=True)
    center = np.average(shift, weights=training.weights)

    def loss(factor: float) -> float:
        logits = carriers + np.outer(factor * (shift - center), ranks)
        return float(
            training.weights
            @ (special.logsumexp(logits, axis=1) - logits[np.arange(len(shift)), classes])
        )

    factor = optimize.minimize_scalar(loss, bounds=(0, 100), method="bounded").x
    return replace(monotone, heights=factor * monotone.heights), factor * shift
