"""The course of a fit: find the ties, keep rows out to calibrate, fit, and assemble."""

import time
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..common.arrays import Floats
from ..common.errors import DataError, ParameterError
from ..common.params import Params
from ..common.runner import Runner
from ..common.threads import one_blas_thread
from ..data.columns import Columns
from ..data.features import Feature, as_values, describe_features, first_columns
from ..data.identifiers import about_identifiers, find_identifiers, left_out
from ..data.observations import Observations
from ..data.responses import Responses
from ..distributions.conformal import Calibration
from ..models.model import Model
from ..models.rows import Rows
from ..models.update import Base
from ..ties.finding import Ties
from ..ties.twins import merge_twins
from .assembly import assemble
from .causes import fit_causes
from .diagnostics import about_table
from .least_time import require_time, with_time_needed
from .problem import Problem
from .scheduling import scheduled
from .search import fit_each
from .situations import situations
from .support import ResponseSupport

MAX_FEATURES = 16_000
MAX_UPDATES = 32  # a query runs every model in the chain


@one_blas_thread()
def fit_observations(
    columns: Columns,
    everything: Observations,
    target: str,
    params: Params,
    categorical: Collection[str],
    base_model: Model | None,
    runner: Runner,
    exposure: str | None = None,
) -> tuple[Model, Observations]:
    """The model, and the rows that were kept out of it to calibrate."""
    if len(columns) > MAX_FEATURES:
        raise DataError("invalid_table", f"A model takes at most {MAX_FEATURES} features.")
    began = time.monotonic()
    responses = candidate_responses(everything, target, params, base_model)
    ids = _identifiers(rows_of(columns, everything), categorical, base_model)
    describe = partial(_describe, columns, categorical, base_model, ids, params)
    features, values = describe(everything)
    observations, searches = everything, params.split != "random"
    if searches:
        observations, kept = merge_twins(everything, values)
        values = values if len(kept) == values.shape[1] else values[:, kept]
    monotone, exposed = _constraints(features, params, exposure)
    ties = Ties.find(features, values, observations, searches, [*monotone, *exposed])
    if ties.clock:  # a bound that a series has only lately come near is no bound
        responses = candidate_responses(observations, target, params, base_model, ties.clock.time)
        require_time(params.time_limit, len(everything.y), time.monotonic() - began)

    arrangement = ties.arrangement(len(observations.y))
    is_held = observations.split(params.calibration_fraction or 0, target, params.seed, arrangement)
    held, rows = observations.subset(np.flatnonzero(is_held)), np.flatnonzero(~is_held)
    if is_held.any():
        observations, ties = observations.subset(rows), ties.subset(rows)
        features, values = describe(observations)

    training_columns = rows_of(columns, observations)
    notices = (*observations.notices, *ties.notices, *about_table(features, values, observations))
    notices += tuple(about_identifiers(ids))
    n_rows = len(everything.y) - len(held.y)
    problem = Problem(
        target,
        Rows(features, first_columns(features), training_columns, values),
        observations,
        n_rows,
        notices,
        (_continued(base_model, params, observations, exposure),) if base_model else (),
        monotone,
        next(iter(exposed), None),
    )
    if causes := fit_causes(problem.rows, observations, ties, base_model, params.seed):
        problem = replace(problem, causes=causes, notices=(*problem.notices, *causes.notices))
    wanted = situations(ties, len(rows), params)
    fits = fit_each(problem, wanted, params, responses, runner)
    model = assemble(problem, fits, params.seed)
    if is_held.any():
        model = _calibrated(model, rows_of(columns, held), held.responses)
    model = scheduled(model, rows_of(columns, everything), ties.clock, params)
    seconds, left_out_some = time.monotonic() - began, len(fits) < len(wanted)
    model = with_time_needed(model, params.time_limit, seconds, left_out_some)
    runner.report(1)
    return model, held


def rows_of(columns: Columns, observations: Observations) -> Columns:
    """The rows of the table that `observations` holds."""
    rows = observations.rows
    return {name: each if len(each) == len(rows) else each[rows] for name, each in columns.items()}


def _identifiers(columns: Columns, categorical: Collection[str], base: Model | None) -> list[str]:
    """The columns to leave out. An update uses those that its base used, and not the others."""
    features, warnings = (base.features, base.report.warnings) if base else ((), ())
    wanted = {*categorical, *(feature.name for feature in features)}
    return find_identifiers(columns, wanted, left_out(features, warnings))


def _describe(
    columns: Columns,
    categorical: Collection[str],
    base: Model | None,
    ids: list[str],
    params: Params,
    observations: Observations,
) -> tuple[tuple[Feature, ...], Floats]:
    """The features as these rows have them, and their values (columns, rows)."""
    own = rows_of(columns, observations)
    features = describe_features(own, categorical, base.features if base else (), ids, params)
    return features, as_values(features, own, len(observations.y))


def _calibrated(model: Model, columns: Columns, responses: Responses) -> Model:
    """With the fit that answers most of these held-out rows calibrated on them."""
    predicted = model.predict(columns, len(responses)).past(responses.entry)
    place = int(np.bincount(predicted.variants).argmax())
    rows = predicted.variants == place
    calibration = Calibration.learn(predicted[rows], responses.y[rows], "held_out")
    fits = list(model.fits)
    fits[place] = replace(fits[place], calibration=calibration)
    return replace(model, fits=tuple(fits))


def with_promises_of(base: Model | None, params: Params, exposure: Any) -> tuple[Params, Any]:
    """An update keeps its base's exposure and monotone effects, unless it gives others."""
    if base is None:
        return params, exposure
    if not isinstance(base, Model):
        raise ParameterError("invalid_parameter", "base_model must be a model of one target.")
    older: Model | None = base
    for _ in range(MAX_UPDATES):
        older = older and older.base
    if older:
        detail = f"base_model has been updated {MAX_UPDATES} times, which is the most. Fit afresh."
        raise ParameterError("invalid_parameter", detail)
    params = replace(params, monotone=_directions(base) | dict(params.monotone or {}))
    return params, base.exposure_name if exposure is None else exposure


def _directions(model: Model) -> dict[str, str]:
    found = model.report.params.get("monotone")
    return found if isinstance(found, dict) else {}


def _continued(
    base: Model, params: Params, observations: Observations, exposure: str | None
) -> Base:
    """Asked at one value of the exposure, and of each feature that it may move the wrong way."""
    kept, typical = _directions(base), {f.name: f.typical for f in base.features}
    names = [name for name, way in (params.monotone or {}).items() if kept.get(name) != way]
    held = {name: float(typical[name] or 0) for name in names if name in typical}
    if exposure in typical and (amounts := observations.responses.exposure) is not None:
        held[exposure] = float(amounts.mean())
    return Base(base, held)


def _constraints(
    features: tuple[Feature, ...], params: Params, exposure: str | None
) -> tuple[dict[int, float], list[int]]:
    """The direction of each monotone column, and the exposure's column if there is one."""
    numbers = {
        f.name: int(c)
        for f, c in zip(features, first_columns(features), strict=True)
        if f.type in ("number", "boolean")
    }
    directions, exposed = params.monotone or {}, [] if exposure is None else [exposure]
    for name in (*directions, *exposed):
        if name not in numbers:
            role = "exposure" if name == exposure else "monotone"
            raise ParameterError(
                "invalid_parameter",
                f"{role} takes a number feature, and {name!r} is not one.",
                name,
            )
    signs = {
        numbers[name]: 1.0 if way == "increasing" else -1.0 for name, way in directions.items()
    }
    return signs, [numbers[name] for name in exposed]


def candidate_responses(
    observations: Observations,
    target: str,
    params: Params,
    base: Model | None,
    time: Floats | None = None,
) -> list[ResponseSupport]:
    """The response's domain under each candidate. Refuses what cannot be fitted together."""
    domain = base.domain if base else None
    return [
        ResponseSupport.find(observations, target, each, domain, time)
        for each in params.candidates()
    ]
