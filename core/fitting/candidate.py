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
from ..distributions.domain import Domain
from ..distributions.row_scores import score_responses
from ..distributions.totals import level_correlation
from ..means.monotone import Directions
from ..models.background_rows import Reference
from ..models.fit import AnyRow, Fit
from ..models.mixture import UnchangedBase
from ..models.model import Model
from ..models.widening import Widening
from .auto_plan import auto_folds, auto_plan, density_folds
from .exposed import fit_amounts, fit_counts
from .parts import Task, fit_plain, fit_with_atoms
from .plan import paper_folds, paper_plan
from .problem import Fitted, Problem
from .reporting import write_report
from .situations import Situation
from .start import Start, Update
from .support import ResponseSupport

_ROWS_TO_VALIDATE_ON = 5000
_ROWS_FOR_A_SHAPE = 128  # enough to tell rare claims from Gaussian rows
_FITTERS = {
    "plain": fit_plain,
    "atoms": fit_with_atoms,
    "counts": fit_counts,
    "amounts": fit_amounts,
}


def fit_candidate(
    problem: Problem,
    situation: Situation,
    params: Params,
    response: ResponseSupport,
    runner: Runner,
) -> Fitted:
    """Fit the model that `params` describes, and score it out of fold."""
    task, binner = _prepare(problem, situation, params, response.domain)
    fitter, training, responses = _FITTERS[response.kind], task.training, task.responses
    parts = fitter(task, runner.stage(0, 0.95))
    response = response.on(parts.density.mixture.transform)

    runner.stage(0.95, 1, "validating")
    judged, domain = training.judged, response.domain
    rows = thinned(judged[parts.density.usable[judged]], _ROWS_TO_VALIDATE_ON)
    validation, is_censored = parts.held_out(domain, rows), bool(responses.is_range.any())
    validation = validation.with_causes(problem.causes.held_out[rows] if problem.causes else None)
    scores = score_responses(validation, responses[rows], training.weights[rows], moments=False)
    calibration = Calibration.none()
    if not is_censored:
        calibration = Calibration.learn(
            validation.past(responses[rows].entry), responses.y[rows], "out_of_fold"
        )
    widening = Widening.none(len(problem.features))  # until the fit is chosen, and probed
    some = validation[thinned(np.arange(len(rows)), _ROWS_FOR_A_SHAPE)]
    # A censored response's tail is a guess, which says nothing of how well its mean is known.
    shared = 0.0 if is_censored else level_correlation(some, problem.observations.effective_rows)
    model = Model(
        features=problem.features,
        target=problem.target,
        support=domain.support,
        point_masses=tuple(response.point_masses.tolist()),
        reference=Reference.draw(problem.features, problem.values, params.seed),
        report=write_report(
            problem, situation, params, response, task, fitter, parts, rows, scores
        ),
        metadata={},
        binner=binner,
        fits=(Fit(AnyRow(), widening, parts.density.mixture, parts.response, calibration, shared),),
        bases=problem.bases,
        lattice=domain.lattice,
        pile_width=domain.pile_width,
        cuts=domain.cuts,
        censored=is_censored,
        last_follow_up=_last_follow_up(responses, [base.model for base in problem.bases]),
        endings=problem.causes and problem.causes.causes,
        late_entry=responses.entry is not None,
    )
    return Fitted(model, rows, special.ndtri((scores.cdf - scores.mass / 2).clip(1e-3, 1 - 1e-3)))


def _prepare(
    problem: Problem, situation: Situation, params: Params, domain: Domain
) -> tuple[Task, Binner]:
    """What to fit, and the rows as every stage receives them."""
    start = Start(problem.rows)
    for base in problem.bases:
        keeps_shape = not (problem.constrained or situation.clock)
        start = Update(
            base.read(problem.rows, domain.atoms),
            members=() if situation.clock else (UnchangedBase(),),  # which would go stale
            keeps_shape=keeps_shape and params.transform in (None, "none"),
        )
    observations, values = problem.observations, start.rows.values
    n_levels = np.append(level_counts(problem.features), np.zeros(len(problem.bases), np.intp))
    n_rows, weights = len(observations.y), observations.weights
    if params.method == "auto":
        if situation.is_hurried and params.effort == "balanced":
            params = replace(params, effort="fast")
        plan = auto_plan(params, n_rows, len(values), not observations.responses.is_partial.any())
        folds = auto_folds(params, situation.arrangement)
        plan = replace(plan, density_folds=density_folds(params, situation.arrangement, folds))
        # Its thresholds count evidence, of which uneven weights and alike rows hold less.
        evidence = max(observations.effective_rows * situation.evidence, MIN_ROWS)
        weights = weights * (evidence / weights.sum())
    else:
        plan = paper_plan(params, n_rows)
        folds = paper_folds(params, situation.arrangement, bool(problem.constrained))
    columns, signs = np.array([*problem.monotone], np.intp), np.array([*problem.monotone.values()])
    plan = replace(
        plan,
        hidden=(*situation.hidden, *problem.constrained),
        clock=situation.clock,
        directions=Directions(columns, signs, values[columns]) if problem.monotone else None,
        exposure=problem.exposure or 0,
    )
    plan = start.adapt(plan)
    binner = Binner.learn(values, observations.weights, n_levels, plan.max_feature_bins)
    table = Binned(binner.codes(values), n_levels > 0)
    if plan.masses.exact and not np.delete(np.ptp(table.codes, axis=1), [*plan.hidden]).any():
        # With nothing to split on no tree is grown, so its one leaf is fitted as the start.
        root = replace(plan.members[0], exact=False, n_trees=0)
        plan = replace(plan, members=(root,), masses=root)
    training = TrainingSet(values, n_levels, table, weights, folds)
    return Task(training, observations.responses, domain, plan, start), binner


def _last_follow_up(responses: Responses, bases: list[Model]) -> float | None:
    """The greatest finite end of any response, if some here or in the `bases` were open above."""
    older = [base.last_follow_up for base in bases if base.last_follow_up is not None]
    if not (older or np.isposinf(responses.upper).any()):
        return None
    ends = np.r_[responses.lower, responses.upper, older]
    return float(ends[np.isfinite(ends)].max())
