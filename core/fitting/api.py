"""`fit`: checks what it is given, searches the grid and calibrates."""

import json
import math
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from ..common.errors import DataError, Notice, ParameterError
from ..common.params import Params
from ..common.report import Candidate
from ..common.runner import Runner
from ..data.columns import Columns, as_columns, as_vector
from ..data.features import as_values, describe_features
from ..data.observations import Observations
from ..distributions.conformal import Calibration
from ..models.model import Model
from .auto_plan import auto_folds
from .candidate import Problem, fit_candidate
from .plan import paper_folds
from .support import ResponseSupport

MAX_FEATURES = 16_000
MAX_UPDATES = 32  # a query runs every model in the chain


def fit(
    X: Any,
    y: Any,
    params: Params | Mapping[str, Any] | None = None,
    *,
    target: str = "y",
    weights: Any = None,
    categorical: Collection[str] = (),
    order: Any = None,
    groups: Any = None,
    base_model: Model | None = None,
    metadata: Mapping[str, Any] | None = None,
    progress: Callable[[float], None] | None = None,
    n_jobs: int = -1,
) -> Model:
    """Fit the distribution of `y` given `X`: a mapping of columns, a data frame or a 2-D array.

    `categorical` names number columns to treat as categories. With `order` or `groups`, a value a
    row, validation uses later rows or whole groups. A `base_model` is continued on the new rows.
    `metadata` is any JSON, kept with the model. `progress` is called with shares from 0 to 1.
    """
    params = as_params(params)
    runner = Runner(n_jobs, time.monotonic() + (params.time_limit or math.inf), progress)
    metadata = as_metadata(metadata)
    y = as_vector(y, target)
    columns = as_columns(X, len(y))[0]
    if len(columns) > MAX_FEATURES:
        raise DataError("invalid_table", f"A model takes at most {MAX_FEATURES} features.")
    everything = Observations.read(y, target, weights, order, groups)
    responses = _responses(everything, target, params, base_model)
    observations, held = everything.split(params.calibration_fraction or 0, target, params.seed)
    training_columns = (
        columns if len(observations.rows) == len(y) else rows_of(columns, observations)
    )
    features = describe_features(
        training_columns, categorical, base_model.features if base_model else ()
    )
    problem = Problem(
        target,
        features,
        as_values(features, training_columns, len(observations.y)),
        observations,
        (auto_folds if params.method == "auto" else paper_folds)(params, observations.arrangement),
        base_model,
        base_model.forecast(training_columns, len(observations.y)) if base_model else None,
    )
    model = _search(problem, params, responses, runner)
    if held:
        predicted = model.predict(rows_of(columns, held), len(held.y))
        model = replace(model, calibration=Calibration.learn(predicted, held.y, "held_out"))
    runner.report(1)
    return replace(model, metadata=metadata)


def check_response(
    y: Any,
    params: Params | Mapping[str, Any] | None = None,
    *,
    target: str = "y",
    weights: Any = None,
    order: Any = None,
    groups: Any = None,
    base_model: Model | None = None,
) -> None:
    """Raise what `fit` would for these arguments, without the work."""
    params = as_params(params)
    observations = Observations.read(y, target, weights, order, groups)
    _responses(observations, target, params, base_model)
    observations.split(params.calibration_fraction or 0, target, params.seed)


def estimate_memory(n_rows: int, n_features: int, params: Params | None = None) -> int:
    """A rough upper figure for the bytes that a fit takes in one process, beside its input."""
    params = params or Params()
    is_auto = params.method == "auto"
    n_folds = 1 if n_rows >= 20_000 and not (params.folds or params.grid) else params.folds or 6
    per_row = n_features * (72 if is_auto else 14) + 24 * (params.n_basis or 12) * (
        n_folds + 3 * is_auto
    )
    n_leaves = min(params.max_leaves or 8, n_rows)
    histograms = 12 * n_folds * n_leaves * n_features * (params.max_feature_bins or 64) * 8
    return 150 * 2**20 + n_rows * per_row + histograms


def as_params(params: Params | Mapping[str, Any] | None) -> Params:
    """`Params` from any of the forms that `fit` takes."""
    return params if isinstance(params, Params) else Params.from_dict(params or {})


def as_metadata(metadata: Mapping[str, Any] | None) -> dict[str, Any]:
    """A copy of `metadata` as it will be stored."""
    try:
        return dict(json.loads(json.dumps(dict(metadata or {}), allow_nan=False)))
    except (TypeError, ValueError) as error:
        raise ParameterError("invalid_parameter", f"metadata must be JSON: {error}.") from None


def rows_of(columns: Columns, observations: Observations) -> Columns:
    """The rows of the table that `observations` holds."""
    return {name: column[observations.rows] for name, column in columns.items()}


def _responses(
    observations: Observations, target: str, params: Params, base: Model | None
) -> list[ResponseSupport]:
    """The support and point masses under each candidate."""
    if base is None:
        return [
            ResponseSupport.find(observations, target, each, None) for each in params.candidates()
        ]
    if not isinstance(base, Model):
        raise ParameterError("invalid_parameter", "base_model must be a model of one target.")
    older, depth = base.base, 1
    while older:
        older, depth = older.base, depth + 1
    if depth > MAX_UPDATES:
        detail = f"base_model has been updated {MAX_UPDATES} times, which is the most. Fit afresh."
        raise ParameterError("invalid_parameter", detail)
    inherited = ResponseSupport(base.support, as_vector(base.point_masses, target))
    return [
        ResponseSupport.find(observations, target, each, inherited) for each in params.candidates()
    ]


def _search(
    problem: Problem, params: Params, responses: list[ResponseSupport], runner: Runner
) -> Model:
    """Fit every combination of the grid on the same folds, and keep the likeliest."""
    if not params.grid:
        return fit_candidate(problem, params, responses[0], runner)
    options = params.candidates()
    tasks = [
        partial(_train_in_time, problem, option, response, runner.deadline if place else math.inf)
        for place, (option, response) in enumerate(zip(options, responses, strict=True))
    ]
    candidates, best, least, skipped = [], None, math.inf, 0
    for option, model in zip(options, runner.map(tasks), strict=True):
        nll = model.report.validation.nll if model and model.report.validation else None
        candidates.append(Candidate({name: getattr(option, name) for name in params.grid}, nll))
        skipped += model is None
        if best is None or (nll is not None and nll < least):
            best, least = model, math.inf if nll is None else nll
    assert best is not None
    warnings = best.report.warnings
    if skipped:
        notice = Notice(
            "time_limit", f"The time limit left {skipped} of the grid's candidates out."
        )
        warnings = (*(warning for warning in warnings if warning.code != notice.code), notice)
    report = replace(best.report, candidates=tuple(candidates), warnings=warnings)
    return replace(best, report=report)


def _train_in_time(
    problem: Problem, params: Params, response: ResponseSupport, deadline: float, runner: Runner
) -> Model | None:
    return None if time.monotonic() > deadline else fit_candidate(problem, params, response, runner)
