"""The course of a fit: find the ties, keep rows out to calibrate, fit, and assemble."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from ..common.arrays import Floats
from ..common.errors import DataError, ParameterError
from ..common.params import Params
from ..common.runner import Runner
from ..common.threads import one_blas_thread
from ..data.columns import Columns
from ..data.features import Feature, as_values, describe_features, first_columns
from ..data.observations import Observations
from ..distributions.conformal import Calibration
from ..models.model import Model
from ..ties.finding import Ties
from ..ties.twins import merge_twins
from .assembly import assemble
from .diagnostics import about_table
from .pairs import refuse_unsound_pairs
from .problem import Problem
from .search import fit_each
from .situations import situations
from .support import ResponseSupport

MAX_FEATURES = 16_000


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
    responses = candidate_responses(everything, target, params, base_model)
    describe = partial(_describe, columns, categorical, base_model)
    features, values = describe(everything)
    observations, searches = everything, params.split != "random"
    if searches:
        observations, kept = merge_twins(everything, values)
        values = values if len(kept) == values.shape[1] else values[:, kept]
    monotone, exposed = _constraints(features, params, exposure)
    ties = Ties.find(features, values, observations, searches, [*monotone, *exposed])
    if ties.clock:  # a bound that a series has only lately come near is no bound
        responses = candidate_responses(observations, target, params, base_model, ties.clock.time)

    arrangement = ties.arrangement(len(observations.y))
    is_held = observations.split(params.calibration_fraction or 0, target, params.seed, arrangement)
    held, rows = observations.subset(np.flatnonzero(is_held)), np.flatnonzero(~is_held)
    if is_held.any():
        observations, ties = observations.subset(rows), ties.subset(rows)
        features, values = describe(observations)

    training_columns = rows_of(columns, observations)
    notices = (*observations.notices, *ties.notices, *about_table(features, values, observations))
    older = base_model.forecast(training_columns, len(rows)) if base_model else None
    n_rows = len(everything.y) - len(held.y)
    problem = Problem(
        target,
        features,
        values,
        observations,
        n_rows,
        notices,
        base_model,
        older,
        monotone,
        next(iter(exposed), None),
    )
    wanted = situations(ties, len(rows), params, bool(base_model))
    fits = fit_each(problem, wanted, params, responses, runner)
    model = assemble(problem, list(zip(wanted, fits, strict=True)), training_columns, params.seed)
    if is_held.any():
        model = _calibrated(model, rows_of(columns, held), held.y)
    runner.report(1)
    return model, held


def rows_of(columns: Columns, observations: Observations) -> Columns:
    """The rows of the table that `observations` holds."""
    rows = observations.rows
    return {name: each if len(each) == len(rows) else each[rows] for name, each in columns.items()}


def _describe(
    columns: Columns, categorical: Collection[str], base: Model | None, observations: Observations
) -> tuple[tuple[Feature, ...], Floats]:
    """The features as these rows have them, and their values (columns, rows)."""
    own = rows_of(columns, observations)
    features = describe_features(own, categorical, base.features if base else ())
    return features, as_values(features, own, len(observations.y))


def _calibrated(model: Model, columns: Columns, y: Floats) -> Model:
    """With the fit that answers most of these held-out rows calibrated on them."""
    predicted = model.predict(columns, len(y))
    place = int(np.bincount(predicted.variants).argmax())
    rows = predicted.variants == place
    calibration = Calibration.learn(predicted[rows], y[rows], "held_out")
    if place == 0:
        return replace(model, calibration=calibration)
    variants = list(model.variants)
    variants[place - 1] = replace(variants[place - 1], calibration=calibration)
    return replace(model, variants=tuple(variants))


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
    if base is not None and not isinstance(base, Model):
        raise ParameterError("invalid_parameter", "base_model must be a model of one target.")
    refuse_unsound_pairs(observations.responses, params, base)
    domain = base.domain if base else None
    return [
        ResponseSupport.find(observations, target, each, domain, time)
        for each in params.candidates()
    ]
