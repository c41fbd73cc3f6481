"""One fit with settled parameters: from observations to a model and its validation."""

from dataclasses import dataclass, replace

import numpy as np

from ..common.arrays import Floats, Indices, thinned
from ..common.errors import Notice
from ..common.params import Params
from ..common.report import MemberReport, ParamValue, Report
from ..common.runner import Runner
from ..data.binning import Binned, Binner
from ..data.features import Feature, level_counts, owners
from ..data.folds import Folds
from ..data.observations import MIN_ROWS, Observations
from ..data.training_set import TrainingSet
from ..distributions.conformal import Calibration
from ..distributions.distribution import Distribution
from ..distributions.scores import evaluate
from ..models.background_rows import Reference
from ..models.model import Forecast, Model
from ..models.point_masses import with_new_atoms
from .auto_plan import auto_plan
from .diagnostics import about_skill, about_table
from .hurdle import Hurdle
from .member_weights import BasePredictions
from .plan import Plan, marginal_plan, paper_plan
from .support import ResponseSupport

_ROWS_TO_VALIDATE_ON = 5000
_ROWS_FOR_THE_BASELINE = 5000


@dataclass(frozen=True)
class Problem:
    """Everything that a fit learns from."""

    target: str
    features: tuple[Feature, ...]
    values: Floats  # (columns, rows)
    seen: Observations
    folds: Folds
    base: Model | None
    base_forecast: Forecast | None


def fit_candidate(
    problem: Problem, params: Params, response: ResponseSupport, runner: Runner
) -> Model:
    """Fit the model that `params` describes, and score it out of fold."""
    seen, values, base = problem.seen, problem.values, None
    n_levels = level_counts(problem.features)
    if problem.base and (older := problem.base_forecast):
        masses = with_new_atoms(older.masses, problem.base.point_masses, response.atoms)
        base = BasePredictions(older.anchors(), older.curves, masses)
        values, n_levels = np.vstack([values, base.anchors.median]), np.append(n_levels, 0)
    if params.method == "auto":
        plan = auto_plan(params, len(seen.y), len(values), bool(base))
        # Its thresholds count evidence, of which uneven weights hold less.
        weights = seen.weights * (max(seen.effective_rows, MIN_ROWS) / seen.weights.sum())
    else:
        plan, weights = paper_plan(params, len(seen.y), bool(base)), seen.weights
    binner = Binner.learn(values, seen.weights, n_levels, plan.max_feature_bins)
    table = Binned(binner.codes(values), n_levels > 0)
    sample = TrainingSet(values, n_levels, table, weights, problem.folds)
    parts = Hurdle.fit(sample, seen.y, response, plan, base, runner.stage(0, 0.95))
    report, calibration = _validate(problem, params, plan, sample, parts)
    return Model(
        features=problem.features,
        target=problem.target,
        support=parts.response.support,
        point_masses=tuple(response.atoms.tolist()),
        calibration=calibration,
        reference=Reference.draw(problem.features, problem.values, params.seed),
        report=report,
        metadata={},
        binner=binner,
        mixture=parts.selected.mixture,
        masses=parts.masses.masses if parts.masses else None,
        base=problem.base,
    )


def _validate(
    problem: Problem, params: Params, plan: Plan, sample: TrainingSet, parts: Hurdle
) -> tuple[Report, Calibration]:
    seen, rows = problem.seen, thinned(sample.judged, _ROWS_TO_VALIDATE_ON)
    y, validation = seen.y[rows], parts.held_out(rows)
    baseline = _baseline(sample, seen.y, rows, parts.response, params.seed)
    warnings = [*seen.notices, *about_table(problem.features, problem.values, seen)]
    if problem.features and params.method != "lindsey":
        logs = [found.log_likelihood(y[:, None])[:, 0] for found in (validation, baseline)]
        warnings += about_skill(logs[0] - logs[1], seen.arrangement.subset(rows).key)
    if parts.cut_short:
        warnings.append(Notice("time_limit", "The time limit cut the fit short."))
    report = Report(
        n_rows=len(seen.y),
        params=_used_params(params, plan, parts.response, parts.reports, problem.folds),
        members=tuple(_declare_base(member, problem.base) for member in parts.reports),
        validation=evaluate(validation, y, sample.weights[rows]),
        baseline=evaluate(baseline, y, sample.weights[rows]),
        learning_curve=parts.selected.learning_curve,
        importance=_importance(problem, parts.gains[: len(problem.values)]),
        candidates=(),
        warnings=tuple(warnings),
    )
    return report, Calibration.learn(validation, y, "out_of_fold")


def _baseline(
    sample: TrainingSet, y: Floats, rows: Indices, response: ResponseSupport, seed: int
) -> Distribution:
    """The out-of-fold distributions of `rows` under a model with no covariates."""
    chosen = np.union1d(rows, thinned(sample.used, _ROWS_FOR_THE_BASELINE))
    blind = sample.blind().subset(chosen)
    parts = Hurdle.fit(blind, y[chosen], response, marginal_plan(seed), None, Runner())
    return parts.held_out(np.searchsorted(chosen, rows))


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
    given = {name: value for name, value in params.given().items() if name != "grid"}
    found: dict[str, ParamValue] = {
        "max_feature_bins": plan.max_feature_bins,
        "folds": max(len(np.unique(folds.held_by[folds.scored])), 1),
    }
    found |= members[0].params
    found |= given
    return found | {"support": response.support, "point_masses": tuple(response.atoms.tolist())}
