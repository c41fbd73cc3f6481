"""Answers each query with a dictionary of arrays, in the shape that `answers` describes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

import lincde

from ..context import Context
from ..errors import InvalidInputError
from ..model_cache import LoadedModel
from ..models.description import row_value
from ..models.service import load_model
from . import requests
from .follow_up import beyond_follow_up, last_follow_up, row_notices
from .limits import check_predictions, check_size
from .ragged import pad, unpad
from .reading import Answer, add_warning, begin, predict_rows, read_rows

GRID_SIZE = 200
LIKELY = (0.0005, 0.9995)  # the levels between which `pmf` chooses its values, as `grid` does


def density(context: Context, loaded: LoadedModel, query: requests.DensityQuery) -> Answer:
    """The density at the given responses, or on a grid of the model's choosing."""
    masses = loaded.model.marginal(query.target).point_masses
    width = (_count_responses(query) or GRID_SIZE) + len(masses)
    distribution, answer = predict_rows(context, loaded, query, width)
    if query.y or query.y_by_row:
        y = _responses(query)
    else:
        y = answer["y_by_row"] = distribution.grid(GRID_SIZE)
    if query.log:
        answer["log_density"] = unpad(distribution.log_density(y), query.y_by_row)
    else:
        answer["density"] = unpad(distribution.density(y), query.y_by_row)
    if masses:
        answer |= {"point_masses": distribution.point_masses, "mass": distribution.mass()}
    return answer


def pmf(context: Context, loaded: LoadedModel, query: requests.PmfQuery) -> Answer:
    """The probability of exactly the given responses, or of each row's likely ones."""
    width = _count_responses(query)
    distribution, answer = predict_rows(context, loaded, query, width or GRID_SIZE)
    if width:
        return answer | {"pmf": unpad(distribution.mass(_responses(query)), query.y_by_row)}
    if (lattice := loaded.model.marginal(query.target).lattice) is None:
        detail = "The response has no step, so no list of values. Give y, or ask for its density."
        raise InvalidInputError("invalid_request", detail)
    y_by_row = []
    for low, high in distribution.quantiles(LIKELY):
        count = round((high - low) / lattice.step) + 1
        steps = np.arange(0, count, math.ceil(count / GRID_SIZE), dtype=float)
        y_by_row.append(lattice.nearest(low + lattice.step * steps).tolist())
    return answer | {"y_by_row": y_by_row, "pmf": unpad(distribution.mass(pad(y_by_row)), y_by_row)}


def cdf(context: Context, loaded: LoadedModel, query: requests.CdfQuery) -> Answer:
    """The CDF at the given responses."""
    width = _require_responses(query)
    distribution, answer = predict_rows(context, loaded, query, width)
    return answer | {"cdf": unpad(distribution.cdf(_responses(query)), query.y_by_row)}


def quantiles(context: Context, loaded: LoadedModel, query: requests.QuantilesQuery) -> Answer:
    """The quantiles at the given levels."""
    distribution, answer = predict_rows(context, loaded, query, len(query.levels))
    return answer | {"quantiles": distribution.quantiles(query.levels)}


def intervals(context: Context, loaded: LoadedModel, query: requests.IntervalsQuery) -> Answer:
    """Intervals of the given kind."""
    distribution, answer = predict_rows(context, loaded, query, 2)
    if query.conformal:
        predictor = loaded.model.marginal(query.target)
        found = predictor.conformal_intervals(distribution, query.level, query.kind)
    else:
        found = distribution.intervals(query.level, query.kind)
    answer |= {"lower": found.lower, "upper": found.upper}
    if found.regions is not None:
        answer["regions"] = found.regions
    return answer


def summary(context: Context, loaded: LoadedModel, query: requests.SummaryQuery) -> Answer:
    """Moments and modes."""
    distribution, answer = predict_rows(context, loaded, query, 5)
    found = distribution.summary()
    return answer | {k: getattr(found, k) for k in ("mean", "std", "median", "skewness", "modes")}


def sample(context: Context, loaded: LoadedModel, query: requests.SampleQuery) -> Answer:
    """Random draws."""
    distribution, answer = predict_rows(context, loaded, query, query.n)
    return answer | {"samples": distribution.sample(query.n, query.seed)}


def ratio(context: Context, loaded: LoadedModel, query: requests.RatioQuery) -> Answer:
    """The log of this model's density over another's. Each reads the rows by its own rules."""
    width = _require_responses(query)
    other = load_model(context, query.other)
    other_target = query.target if isinstance(other.model, lincde.JointModel) else None
    check_predictions(context.settings, other, other_target, len(query.rows))
    own_target = None if other_target and isinstance(loaded.model, lincde.Model) else query.target
    (numerator, answer), (denominator, others) = (
        predict_rows(context, each, query.model_copy(update={"target": target}), width)
        for each, target in ((loaded, own_target), (other, other_target))
    )
    answer["warnings"] += [each for each in others["warnings"] if each not in answer["warnings"]]
    log_ratio = numerator.log_ratio(denominator, _responses(query))
    return answer | {"log_ratio": unpad(log_ratio, query.y_by_row)}


def joint_density(
    context: Context, loaded: LoadedModel, query: requests.JointDensityQuery
) -> Answer:
    """The density of all targets together, at each point."""
    model = _joint(loaded)
    columns, answer = read_rows(context, loaded, query, len(query.points))
    for index, point in enumerate(query.points):
        if len(point) != len(model.targets):
            raise InvalidInputError(
                "invalid_request",
                f"points[{index}] must have a value for each of {', '.join(model.targets)}.",
            )
    points = np.array(query.points)
    return answer | {"density": model.density(columns, points, n_rows=len(query.rows))}


def joint_sample(context: Context, loaded: LoadedModel, query: requests.JointSampleQuery) -> Answer:
    """Random draws of all targets together."""
    model = _joint(loaded)
    columns, answer = read_rows(context, loaded, query, query.n * len(model.targets))
    return answer | {"samples": model.sample(columns, query.n, query.seed, n_rows=len(query.rows))}


def profile(context: Context, loaded: LoadedModel, query: requests.ProfileQuery) -> Answer:
    """Quantiles and statistics along one feature."""
    predictor = loaded.model.marginal(query.target)
    check_size(context.settings, 1, query.size * (len(query.levels) + len(query.statistics)))
    feature = next((f for f in predictor.features if f.name == query.feature), None)
    if feature is None:
        raise InvalidInputError(
            "unknown_feature", f"The model has no feature {query.feature!r}.", query.feature
        )
    columns, answer = None, begin(loaded, [])
    if query.rows:
        rows = [row | {feature.name: None} if isinstance(row, dict) else row for row in query.rows]
        columns, answer = read_rows(context, loaded, query.model_copy(update={"rows": rows}), 1)
    found = lincde.profile(
        predictor,
        feature.name,
        query.levels,
        columns,
        query.size,
        query.statistics,
        query.given_above,
    )
    if (found.quantiles > last_follow_up(loaded, query)).any():
        add_warning(answer, beyond_follow_up(loaded, query, "Some of these quantiles"))
    # A mean or a spread rests on the whole distribution.
    reach: Any = found.median if query.statistics == ["median"] else np.inf
    if query.statistics and np.any(np.greater(reach, last_follow_up(loaded, query))):
        add_warning(answer, beyond_follow_up(loaded, query, "These statistics"))
    answer |= {name: getattr(found, name) for name in query.statistics}
    values = [row_value(feature, value) for value in found.values]
    return answer | {"values": values, "quantiles": found.quantiles}


def explain(context: Context, loaded: LoadedModel, query: requests.ExplainQuery) -> Answer:
    """Shapley values."""
    predictor, n_rows = loaded.model.marginal(query.target), len(query.rows)
    names = [feature.name for feature in predictor.features]
    columns, answer = read_rows(context, loaded, query, len(names))
    found = lincde.explain(
        predictor, columns, query.statistic, query.level, query.seed, n_rows, query.given_above
    )
    if last_follow_up(loaded, query) < np.inf:
        usual = row_notices(loaded, predictor.reference.columns(predictor.features), query)
        if any(notice.code == "beyond_follow_up" for notice in usual):
            add_warning(
                answer, beyond_follow_up(loaded, query, "The baseline and the contributions")
            )
    contributions = [dict(zip(names, row, strict=True)) for row in found.contributions.tolist()]
    return answer | {"baseline": found.baseline, "contributions": contributions}


def _joint(loaded: LoadedModel) -> lincde.JointModel:
    if not isinstance(loaded.model, lincde.JointModel):
        raise InvalidInputError(
            "not_joint", f"{loaded.id} has one target. Fit with `targets` for a joint model."
        )
    return loaded.model


def _count_responses(query: requests.ResponsesQuery) -> int:
    return max(map(len, query.y_by_row or [query.y or []]))


def _require_responses(query: requests.ResponsesQuery) -> int:
    if not (count := _count_responses(query)):
        raise InvalidInputError("invalid_request", "y or y_by_row is required.")
    return count


def _responses(query: requests.ResponsesQuery) -> NDArray[np.float64]:
    """Shape (m,) or (rows, m). Lists of unequal length are padded to the longest."""
    return pad(query.y_by_row) if query.y_by_row else np.array(query.y)
