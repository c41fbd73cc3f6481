"""One fit with settled parameters: from observations to a model and its validation."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..common.arrays import Floats, Indices, thinned
from ..common.errors import Notice
from ..common.params import PARAMETERS, Params
from ..common.report import MemberReport, ParamValue, Report
from ..common.runner import Runner
from ..data.binning import Binned, Binner
from ..data.features import Feature, level_counts, owners
from ..data.folds import Folds
from ..data.observations import MIN_ROWS, Observations
from ..data.training_set import TrainingSet
from ..distributions.conformal import Calibration
from ..distributions.distribution import Distribution
from ..distributions.scores import evaluate, pit_range
from ..models.background_rows import Reference
from ..models.forecast import Forecast
from ..models.model import Model
from .auto_plan import auto_folds, auto_plan
from .diagnostics import about_coverage, about_skill
from .hurdle import Hurdle
from .plan import Plan, marginal_plan, paper_folds, paper_plan
from .situations import Situation
from .support import ResponseSupport

_ROWS_TO_VALIDATE_ON = 5000
_ROWS_FOR_THE_BASELINE = 5000


@dataclass(frozen=True)
class Problem:
    """Everything that a fit learns from."""

    target: str
    features: tuple[Feature, ...]
    values: Floats  # (columns, rows)
    observations: Observations
    n_rows: int  # before copies were merged
    notices: tuple[Notice, ...]
    base: Model | None
    base_forecast: Forecast | None


@dataclass(frozen=True)
class Fitted:
    """A model for one situation, and how it erred on the rows that validated it."""

    model: Model
    rows: Indices
    errors: Floats  # the normal score of each response in its distribution


def fit_candidate(
    problem: Problem,
    situation: Situation,
    params: Params,
    response: ResponseSupport,
    runner: Runner,
) -> Fitted:
    """Fit the model that `params` describes, and score it out of fold."""
    observations, values, base = problem.observations, problem.values, None
    n_levels, n_rows = level_counts(problem.features), len(observations.y)
    if problem.base and (older := problem.base_forecast):
        base = older.as_base(problem.base.point_masses, response.atoms.tolist())
        values, n_levels = np.vstack([values, base.median]), np.append(n_levels, 0)
    if params.method == "auto":
        plan, folds = (
            auto_plan(params, n_rows, len(values), bool(base)),
            auto_folds(params, situation.arrangement),
        )
        # Its thresholds count evidence, of which uneven weights and alike rows hold less.
        evidence = max(observations.effective_rows * situation.evidence, MIN_ROWS)
        weights = observations.weights * (evidence / observations.weights.sum())
    else:
        plan, folds = (
            paper_plan(params, n_rows, bool(base)),
            paper_folds(params, situation.arrangement),
        )
        weights = observations.weights
    plan = replace(plan, hidden=situation.hidden, clock=situation.clock)
    binner = Binner.learn(values, observations.weights, n_levels, plan.max_feature_bins)
    table = Binned(binner.codes(values), n_levels > 0)
    training = TrainingSet(values, n_levels, table, weights, folds)
    hurdle = Hurdle.fit(training, observations.y, response, plan, base, runner.stage(0, 0.95))

    judged = training.judged
    rows = thinned(judged[hurdle.continuous.usable[judged]], _ROWS_TO_VALIDATE_ON)
    validation, y = hurdle.held_out(rows), observations.y[rows]
    model = Model(
        features=problem.features,
        target=problem.target,
        support=hurdle.response.support,
        point_masses=tuple(response.atoms.tolist()),
        calibration=Calibration.learn(validation, y, "out_of_fold"),
        reference=Reference.draw(problem.features, problem.values, params.seed),
        report=_report(problem, situation, params, plan, training, hurdle, rows, validation),
        metadata={},
        binner=binner,
        mixture=hurdle.continuous.mixture,
        masses=hurdle.masses.masses if hurdle.masses else None,
        base=problem.base,
    )
    below, at = pit_range(validation, y)
    return Fitted(model, rows, special.ndtri(((below + at) / 2).clip(1e-3, 1 - 1e-3)))


def _report(
    problem: Problem,
    situation: Situation,
    params: Params,
    plan: Plan,
    training: TrainingSet,
    hurdle: Hurdle,
    rows: Indices,
    validation: Distribution,
) -> Report:
    observations, ties = problem.observations, situation.arrangement.subset(rows).key
    y, weights = observations.y[rows], training.weights[rows]
    baseline = _baseline(training, observations.y, rows, hurdle.response, params.seed)
    warnings = list(about_coverage(*pit_range(validation, y), weights, ties, situation.kind))
    if problem.features and params.method != "lindsey":
        logs = [found.log_likelihood(y[:, None])[:, 0] for found in (validation, baseline)]
        warnings += about_skill(logs[0] - logs[1], ties)
    if hurdle.cut_short:
        warnings.append(Notice("time_limit", "The time limit cut the fit short."))
    return Report(
        n_rows=len(observations.y),
        params=_used_params(params, plan, hurdle.response, hurdle.reports, training.folds),
        members=tuple(_declare_base(member, problem.base) for member in hurdle.reports),
        validation=evaluate(validation, y, weights),
        baseline=evaluate(baseline, y, weights),
        learning_curve=hurdle.continuous.learning_curve,
        importance=_importance(problem, hurdle.gains[: len(problem.values)]),
        candidates=(),
        warnings=tuple(warnings),
    )


def _baseline(
    training: TrainingSet, y: Floats, rows: Indices, response: ResponseSupport, seed: int
) -> Distribution:
    """The out-of-fold distributions of `rows` under a model with no covariates."""
    chosen = np.union1d(rows, thinned(training.used, _ROWS_FOR_THE_BASELINE))
    blind = training.blind().subset(chosen)
    hurdle = Hurdle.fit(blind, y[chosen], response, marginal_plan(seed), None, Runner())
    return hurdle.held_out(np.searchsorted(chosen, rows))


def _importance(problem: Problem, gains: Floats) -> dict[str, float]:
    """Each feature's share of the gain, counting what a base model had gained."""
    features = problem.features
    totals = np.bincount(owners(features), gains, len(features)).astype(float)
    if problem.base:
        older = problem.base.report
        scores = [(s.nll or 0.0) if s else 0.0 for s in (older.baseline, older.validation)]
        earned = max(scores[0] - scores[1], 1e-6)
        totals += [earned * older.importance.get(feature.name, 0.0) for feature in features]
    if not totals.any():
        totals += 1
    return {f.name: float(total / totals.sum()) for f, total in zip(features, totals, strict=True)}


def _declare_base(member: MemberReport, base: Model | None) -> MemberReport:
    """A base model is inside every member, with whatever rows it keeps."""
    inherits = base is not None and any(older.keeps_training_rows for older in base.report.members)
    return replace(member, keeps_training_rows=member.keeps_training_rows or inherits)


def _used_params(
    params: Params,
    plan: Plan,
    response: ResponseSupport,
    members: tuple[MemberReport, ...],
    folds: Folds,
) -> dict[str, ParamValue]:
    """What was used, which is not always what was asked for: a lone tree has one round, say."""
    asked = params.given().items()
    used = {name: value for name, value in asked if not PARAMETERS[name].tunable and name != "grid"}
    return (
        used
        | members[0].params
        | {
            "max_feature_bins": plan.max_feature_bins,
            "folds": max(len(np.unique(folds.held_by[folds.scored])), 1),
            "support": response.support,
            "point_masses": tuple(response.atoms.tolist()),
        }
    )
