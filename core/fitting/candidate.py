"""One fit with settled parameters: from observations to a model and its validation."""

from dataclasses import replace

import numpy as np
from scipy import special

from ..common.arrays import thinned
from ..common.params import Params
from ..common.runner import Runner
from ..data.binning import Binned, Binner
from ..data.features import level_counts
from ..data.observations import MIN_ROWS
from ..data.responses import Responses
from ..data.training_set import TrainingSet
from ..distributions.conformal import Calibration
from ..distributions.row_scores import score_responses
from ..means.monotone import Directions
from ..models.background_rows import Reference
from ..models.base_view import BaseView
from ..models.model import Model
from .auto_plan import auto_folds, auto_plan, density_folds
from .exposed import fit_parts
from .plan import Plan, paper_folds, paper_plan
from .problem import Fitted, Problem
from .reporting import write_report
from .situations import Situation
from .support import ResponseSupport

_ROWS_TO_VALIDATE_ON = 5000


def fit_candidate(
    problem: Problem,
    situation: Situation,
    params: Params,
    response: ResponseSupport,
    runner: Runner,
) -> Fitted:
    """Fit the model that `params` describes, and score it out of fold."""
    responses, base = problem.observations.responses, None
    if problem.base and (older := problem.base_forecast):
        base = older.as_base(problem.base.domain.atoms, response.domain.atoms)
    plan, binner, training = _prepare(problem, situation, params, base)
    hurdle = fit_parts(training, responses, response, plan, base, runner.stage(0, 0.95))

    runner.stage(0.95, 1, "validating")
    judged = training.judged
    rows = thinned(judged[hurdle.continuous.usable[judged]], _ROWS_TO_VALIDATE_ON)
    validation, is_censored = hurdle.held_out(rows), bool(responses.is_range.any())
    scores = score_responses(validation, responses[rows], training.weights[rows], moments=False)
    domain = hurdle.response.domain
    model = Model(
        features=problem.features,
        target=problem.target,
        support=domain.support,
        point_masses=tuple(response.point_masses.tolist()),
        calibration=Calibration.none()
        if is_censored
        else Calibration.learn(validation, responses.y[rows], "out_of_fold"),
        reference=Reference.draw(problem.features, problem.values, params.seed),
        report=write_report(problem, situation, params, plan, training, hurdle, rows, scores),
        metadata={},
        binner=binner,
        mixture=hurdle.continuous.mixture,
        masses=hurdle.masses.masses if hurdle.masses else None,
        base=problem.base,
        lattice=domain.lattice,
        pile_width=domain.pile_width,
        cuts=domain.cuts,
        exposure=hurdle.exposure,
        censored=is_censored,
        last_follow_up=_last_follow_up(responses, problem.base),
    )
    return Fitted(model, rows, special.ndtri((scores.cdf - scores.mass / 2).clip(1e-3, 1 - 1e-3)))


def _prepare(
    problem: Problem, situation: Situation, params: Params, base: BaseView | None
) -> tuple[Plan, Binner, TrainingSet]:
    """What to fit, and the rows as every stage receives them."""
    observations, values, n_levels = (
        problem.observations,
        problem.values,
        level_counts(problem.features),
    )
    n_rows, weights = len(observations.y), observations.weights
    if base:
        values, n_levels = np.vstack([values, base.median]), np.append(n_levels, 0)
    if params.method == "auto":
        if situation.is_hurried and params.effort == "balanced":
            params = replace(params, effort="fast")
        plan = auto_plan(params, n_rows, len(values), bool(base))
        folds = auto_folds(params, situation.arrangement)
        plan = replace(plan, density_folds=density_folds(params, situation.arrangement, folds))
        # Its thresholds count evidence, of which uneven weights and alike rows hold less.
        evidence = max(observations.effective_rows * situation.evidence, MIN_ROWS)
        weights = weights * (evidence / weights.sum())
    else:
        plan = paper_plan(params, n_rows, bool(base))
        folds = paper_folds(params, situation.arrangement, bool(problem.constrained))
    columns, signs = np.array([*problem.monotone], np.intp), np.array([*problem.monotone.values()])
    plan = replace(
        plan,
        hidden=(*situation.hidden, *problem.constrained),
        clock=situation.clock,
        directions=Directions(columns, signs, values[columns]) if problem.monotone else None,
        exposure=problem.exposure or 0,
    )
    binner = Binner.learn(values, observations.weights, n_levels, plan.max_feature_bins)
    table = Binned(binner.codes(values), n_levels > 0)
    if plan.masses.exact and not np.delete(np.ptp(table.codes, axis=1), [*plan.hidden]).any():
        # With nothing to split on no tree is grown, so its one leaf is fitted as the start.
        root = replace(plan.masses, exact=False, n_trees=0)
        plan = replace(plan, members=(root,), masses=root)
    return plan, binner, TrainingSet(values, n_levels, table, weights, folds)


def _last_follow_up(responses: Responses, base: Model | None) -> float | None:
    """The greatest finite end of any response, if some here or in the `base` were open above."""
    older = [] if base is None or base.last_follow_up is None else [base.last_follow_up]
    if not (older or np.isposinf(responses.upper).any()):
        return None
    ends = np.r_[responses.lower, responses.upper, older]
    return float(ends[np.isfinite(ends)].max())
