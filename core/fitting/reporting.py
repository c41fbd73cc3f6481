"""Writes one fit's report: its scores beside a baseline's, its importances and its parameters."""

from dataclasses import replace

import numpy as np

from ..common.arrays import Floats, Indices, thinned
from ..common.errors import Notice
from ..common.params import PARAMETERS, Params
from ..common.report import MemberReport, ParamValue, Report
from ..common.runner import Runner
from ..data.features import owners
from ..data.folds import Folds
from ..data.responses import Responses
from ..data.training_set import TrainingSet
from ..distributions.distribution import Distribution
from ..distributions.row_scores import RowScores, score_responses
from ..distributions.scores import plain_scores
from ..models.model import Model
from .diagnostics import about_coverage, about_skill
from .exposed import fit_parts
from .hurdle import Hurdle
from .plan import Plan, marginal_plan
from .problem import Problem
from .situations import Situation
from .support import ResponseSupport

_ROWS_FOR_THE_BASELINE = 5000


def write_report(
    problem: Problem,
    situation: Situation,
    params: Params,
    plan: Plan,
    training: TrainingSet,
    hurdle: Hurdle,
    rows: Indices,
    scores: RowScores,
) -> Report:
    """`scores` are those of `rows`, out of fold."""
    observations, ties = problem.observations, situation.arrangement.subset(rows).key
    blind = _baseline(training, observations.responses, rows, hurdle.response, params.seed)
    baseline = score_responses(blind, observations.responses[rows], scores.weights, moments=False)
    warnings = list(about_coverage(scores, ties, situation.kind))
    if len(problem.features) > (problem.exposure is not None) and params.method != "lindsey":
        warnings += about_skill(baseline.nll.clip(max=1e6) - scores.nll.clip(max=1e6), ties)
    if hurdle.cut_short:
        warnings.append(Notice("time_limit", "The time limit cut the fit short."))
    return Report(
        n_rows=len(observations.y),
        params=_used_params(params, plan, hurdle.response, hurdle.reports, training.folds),
        members=tuple(_declare_base(member, problem.base) for member in hurdle.reports),
        validation=plain_scores(scores),
        baseline=plain_scores(baseline),
        learning_curve=hurdle.continuous.learning_curve,
        importance=_importance(problem, hurdle.gains[: len(problem.values)]),
        candidates=(),
        warnings=tuple(warnings),
    )


def _baseline(
    training: TrainingSet, responses: Responses, rows: Indices, response: ResponseSupport, seed: int
) -> Distribution:
    """The out-of-fold distributions of `rows` under a model with no covariates."""
    chosen = np.union1d(rows, thinned(training.used, _ROWS_FOR_THE_BASELINE))
    blind = training.blind().subset(chosen)
    hurdle = fit_parts(blind, responses[chosen], response, marginal_plan(seed), None, Runner())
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
            "support": response.domain.support,
            "point_masses": tuple(response.point_masses.tolist()),
            "step": response.domain.lattice.step if response.domain.lattice else 0.0,
        }
    )
