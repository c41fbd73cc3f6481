"""Writes one fit's report: its scores beside a baseline's, and its parameters."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..common.arrays import Indices, thinned
from ..common.errors import Notice
from ..common.params import PARAMETERS, Params
from ..common.report import MemberReport, ParamValue, Report
from ..common.runner import Runner
from ..data.folds import Folds
from ..distributions.row_scores import RowScores, score_responses
from ..distributions.scores import plain_scores
from .diagnostics import about_coverage, about_skill
from .forecast_scores import score_forecasts
from .parts import Parts, Task
from .plan import Plan, marginal_plan
from .problem import Problem
from .situations import Situation
from .start import Start
from .support import ResponseSupport

_ROWS_FOR_THE_BASELINE = 5000


def write_report(
    problem: Problem,
    situation: Situation,
    params: Params,
    response: ResponseSupport,
    task: Task,
    fitter: Callable[[Task, Runner], Parts],
    parts: Parts,
    rows: Indices,
    scores: RowScores,
) -> Report:
    """`scores` are those of `rows`, out of fold. The baseline has no covariates."""
    chosen = np.union1d(rows, thinned(task.training.used, _ROWS_FOR_THE_BASELINE))
    training, plan = task.training.blind().subset(chosen), marginal_plan(params.seed)
    blind = Task(training, task.responses[chosen], response.domain, plan, Start.blind(len(chosen)))
    predicted = fitter(blind, Runner()).held_out(response.domain, np.searchsorted(chosen, rows))
    predicted = predicted.with_causes(problem.causes.overall[rows] if problem.causes else None)
    baseline = score_responses(predicted, task.responses[rows], scores.weights, moments=False)

    ties = situation.arrangement.subset(rows).key
    warnings = list(about_coverage(scores, ties, situation.kind))
    if len(problem.features) > (problem.exposure is not None) and params.method != "lindsey":
        warnings += about_skill(baseline.nll.clip(max=1e6) - scores.nll.clip(max=1e6), ties)
    if parts.density.cut_short or parts.others_cut_short:
        warnings.append(Notice("time_limit", "The time limit cut the fit short."))
    members = parts.density.reports + parts.other_reports
    # A base model is inside every member, with whatever rows it keeps.
    if any(m.keeps_training_rows for base in problem.bases for m in base.model.report.members):
        members = tuple(replace(member, keeps_training_rows=True) for member in members)
    forecasts = None
    origins, is_exact = parts.density.origins, not task.responses.is_range.any()
    if situation.clock and origins is not None and is_exact:
        forecasts = score_forecasts(
            problem.rows, task.responses, situation.clock, origins, rows, scores
        )
    return Report(
        n_rows=len(task.responses),
        params=_used_params(params, task.plan, response, members, task.training.folds),
        members=members,
        validation=plain_scores(scores),
        baseline=plain_scores(baseline),
        learning_curve=parts.density.learning_curve,
        importance={},  # measured once the fit is chosen
        candidates=(),
        warnings=tuple(warnings),
        forecasts=forecasts,
    )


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
