"""One fit with settled parameters: from observations to a model and its validation."""

from dataclasses import dataclass, replace

import numpy as np

from core import diagnostics
from core.arrays import Floats, Indices, thinned
from core.auto import auto_plan
from core.conformal import Calibration
from core.distribution import Distribution
from core.errors import Notice
from core.features import Binned, Binner, Feature, level_counts, owners
from core.folds import Folds
from core.masses import FittedMasses
from core.model import Forecast, Model
from core.params import Params
from core.recipes import Plan, marginal_plan, paper_plan
from core.reference import Reference
from core.report import MemberReport, ParamValue, Report
from core.response import MIN_ROWS, Observations, Response
from core.running import Runner
from core.sample import Sample
from core.scores import evaluate
from core.selection import Base, Selected, fit_mixture
from core.transforms import NEED_POSITIVE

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


@dataclass(frozen=True)
class _Parts:
    selected: Selected
    masses: FittedMasses | None

    def held_out(self, rows: Indices, response: Response) -> Distribution:
        masses = self.masses.held_out[rows] if self.masses else np.ones((len(rows), 1))
        forecast = Forecast(lambda block: self.selected.held_out(rows[block]), masses)
        return forecast.distribution(response.atoms, response.support)


def train(problem: Problem, params: Params, response: Response, runner: Runner) -> Model:
    """Fit the model that `params` describes, and score it out of fold."""
    seen, values, n_levels, base = (
        problem.seen,
        problem.values,
        level_counts(problem.features),
        None,
    )
    if older := problem.base_forecast:
        base = Base(older.anchors(), older.curves)
        values, n_levels = np.vstack([values, base.anchors.median]), np.append(n_levels, 0)
    if params.method == "auto":
        plan = auto_plan(params, len(seen.y), len(values), bool(base))
    else:
        plan = paper_plan(params, len(seen.y), bool(base))
    binner = Binner.learn(values, seen.weights, n_levels, plan.max_feature_bins)
    table = Binned(binner.codes(values), n_levels > 0)
    weights = seen.weights / seen.weights.mean() if params.method == "auto" else seen.weights
    sample = Sample(values, n_levels, table, weights, problem.folds)
    working = runner.stage(0, 0.95)
    parts = _fit_parts(
        sample, seen.y, response, plan, base, older.masses if older else None, working
    )
    ran_out = working.is_late
    if parts.selected.mixture.transform.kind in NEED_POSITIVE and (response.atoms >= 0).all():
        response = replace(
            response, support=(max(response.support[0] or 0.0, 0.0), response.support[1])
        )

    rows = thinned(np.flatnonzero(problem.folds.scored), _ROWS_TO_VALIDATE_ON)
    y, validation = seen.y[rows], parts.held_out(rows, response).kept()
    baseline = _baseline(sample, seen.y, rows, response, params.seed).kept()
    warnings = [*seen.notices, *diagnostics.about_table(problem.features, problem.values, seen.y)]
    if problem.features and params.method != "lindsey":
        logs = [found.log_likelihood(y[:, None])[:, 0] for found in (validation, baseline)]
        warnings += diagnostics.about_skill(logs[0] - logs[1], seen.arrangement.subset(rows).key)
    if ran_out:
        warnings.append(Notice("time_limit", "The time limit cut the fit short."))
    members = parts.selected.reports + ((parts.masses.report,) if parts.masses else ())
    report = Report(
        n_rows=len(seen.y),
        params=_used_params(params, plan, response, members, problem.folds),
        members=tuple(_declare_base(member, problem.base) for member in members),
        validation=evaluate(validation, y, weights[rows]),
        baseline=evaluate(baseline, y, weights[rows]),
        learning_curve=parts.selected.learning_curve,
        importance=_importance(problem, parts),
        candidates=(),
        warnings=tuple(warnings),
    )
    return Model(
        problem.features,
        problem.target,
        response.support,
        tuple(response.atoms.tolist()),
        Calibration.learn(validation, y, "out_of_fold"),
        Reference.draw(problem.features, problem.values, params.seed),
        report,
        {},
        binner,
        parts.selected.mixture,
        parts.masses.masses if parts.masses else None,
        problem.base,
    )


def _fit_parts(
    sample: Sample,
    y: Floats,
    response: Response,
    plan: Plan,
    base: Base | None,
    base_masses: Floats | None,
    runner: Runner,
) -> _Parts:
    if len(response.atoms) == 0:
        return _Parts(fit_mixture(sample, y, response.support, plan, base, runner), None)
    smooth = ~np.isin(y, response.atoms)
    has_shape = smooth.sum() >= MIN_ROWS and np.ptp(y[smooth]) > 0
    middle = 0.4 if has_shape else 0.95
    masses = FittedMasses.fit(sample, y, response.atoms, plan, base_masses, runner.stage(0, middle))
    if has_shape:
        sample, y = sample.only(smooth), np.where(smooth, y, y[smooth][0])
    else:  # a broad density, so that a value never seen is unlikely but possible
        plan = marginal_plan(plan.seed, df=2)
    return _Parts(
        fit_mixture(sample, y, response.support, plan, base, runner.stage(middle, 1)), masses
    )


def _baseline(
    sample: Sample, y: Floats, rows: Indices, response: Response, seed: int
) -> Distribution:
    """The out-of-fold distributions of `rows` under a model with no covariates."""
    chosen = np.union1d(rows, thinned(sample.used, _ROWS_FOR_THE_BASELINE))
    blind = Sample(
        sample.values[:0],
        sample.n_levels[:0],
        Binned(sample.table.codes[:0], sample.table.categorical[:0]),
        sample.weights,
        sample.folds,
    )
    parts = _fit_parts(
        blind.subset(chosen), y[chosen], response, marginal_plan(seed), None, None, Runner()
    )
    return parts.held_out(np.searchsorted(chosen, rows), response)


def _importance(problem: Problem, parts: _Parts) -> dict[str, float]:
    gains = parts.selected.gains
    if parts.masses:
        gains = gains * (1 - parts.masses.report.weight) + parts.masses.gains
    features = problem.features
    totals = np.bincount(owners(features), gains[: len(problem.values)], len(features)).astype(
        float
    )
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
    params: Params, plan: Plan, response: Response, members: tuple[MemberReport, ...], folds: Folds
) -> dict[str, ParamValue]:
    given = {name: value for name, value in params.given().items() if name != "grid"}
    found: dict[str, ParamValue] = {
        "max_feature_bins": plan.max_feature_bins,
        "folds": max(len(np.unique(folds.held_by[folds.scored])), 1),
    }
    found |= members[0].params
    found |= given
    return found | {"support": response.support, "point_masses": tuple(response.atoms.tolist())}
