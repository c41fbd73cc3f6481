"""Answers each query with a dictionary of arrays, in the shape that `answers` describes."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

import lincde

from ..context import Context
from ..datasets import service as datasets
from ..errors import InvalidInputError
from ..model_cache import LoadedModel
from ..models.description import row_value
from ..models.service import load_model
from ..schemas import Notice
from ..tables import Row, rows_to_arrays
from . import requests
from .limits import check_predictions, check_size

GRID_SIZE = 200

Answer = dict[str, Any]
Columns = dict[str, NDArray[Any]]


def density(context: Context, loaded: LoadedModel, query: requests.DensityQuery) -> Answer:
    """The density at the given responses, or on a grid of the model's choosing."""
    masses = loaded.model.marginal(query.target).point_masses
    width = (_count_responses(query) or GRID_SIZE) + len(masses)
    distribution, answer = _predict(context, loaded, query.rows, query.target, width)
    if query.y or query.y_by_row:
        y = _responses(query)
    else:
        y = answer["y_by_row"] = distribution.grid(GRID_SIZE)
    if query.log:
        answer["log_density"] = _unpad(distribution.log_density(y), query)
    else:
        answer["density"] = _unpad(distribution.density(y), query)
    if masses:
        answer |= {"point_masses": distribution.point_masses, "mass": distribution.mass()}
    return answer


def cdf(context: Context, loaded: LoadedModel, query: requests.CdfQuery) -> Answer:
    """The CDF at the given responses."""
    width = _require_responses(query)
    distribution, answer = _predict(context, loaded, query.rows, query.target, width)
    return answer | {"cdf": _unpad(distribution.cdf(_responses(query)), query)}


def quantiles(context: Context, loaded: LoadedModel, query: requests.QuantilesQuery) -> Answer:
    """The quantiles at the given levels."""
    distribution, answer = _predict(context, loaded, query.rows, query.target, len(query.levels))
    return answer | {"quantiles": distribution.quantiles(query.levels)}


def intervals(context: Context, loaded: LoadedModel, query: requests.IntervalsQuery) -> Answer:
    """Intervals of the given kind."""
    distribution, answer = _predict(context, loaded, query.rows, query.target, 2)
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
    distribution, answer = _predict(context, loaded, query.rows, query.target, 5)
    found = distribution.summary()
    return answer | {k: getattr(found, k) for k in ("mean", "std", "median", "skewness", "modes")}


def sample(context: Context, loaded: LoadedModel, query: requests.SampleQuery) -> Answer:
    """Random draws."""
    distribution, answer = _predict(context, loaded, query.rows, query.target, query.n)
    return answer | {"samples": distribution.sample(query.n, query.seed)}


def outliers(context: Context, loaded: LoadedModel, query: requests.OutliersQuery) -> Answer:
    """How surprising each row's own response is."""
    distribution, answer = _predict(context, loaded, query.rows, query.target, 3)
    found = distribution.outliers(_observed(loaded, query.rows, query.target))
    return answer | {k: getattr(found, k) for k in ("log_density", "pit", "tail_probability")}


def evaluate(context: Context, loaded: LoadedModel, query: requests.EvaluateQuery) -> Answer:
    """Scores on the given rows, or on a stored dataset."""
    if query.rows is None:
        return _evaluate_dataset(context, loaded, query.dataset_id or "", query.target)
    distribution, answer = _predict(context, loaded, query.rows, query.target, 1)
    observed = _observed(loaded, query.rows, query.target)
    answer["warnings"] += _warnings(_outside_support(loaded.model.marginal(query.target), observed))
    return answer | asdict(lincde.evaluate(distribution, observed))


def ratio(context: Context, loaded: LoadedModel, query: requests.RatioQuery) -> Answer:
    """The log of this model's density over another's. Each reads the rows by its own rules."""
    width = _require_responses(query)
    other = load_model(context, query.other)
    other_target = query.target if isinstance(other.model, lincde.JointModel) else None
    check_predictions(context.settings, other, other_target, len(query.rows))
    own_target = None if other_target and isinstance(loaded.model, lincde.Model) else query.target
    numerator, answer = _predict(context, loaded, query.rows, own_target, width)
    denominator, others = _predict(context, other, query.rows, other_target, width)
    answer["warnings"] += [each for each in others["warnings"] if each not in answer["warnings"]]
    log_ratio = numerator.log_ratio(denominator, _responses(query))
    return answer | {"log_ratio": _unpad(log_ratio, query)}


def joint_density(
    context: Context, loaded: LoadedModel, query: requests.JointDensityQuery
) -> Answer:
    """The density of all targets together, at each point."""
    model = _joint(loaded)
    columns, answer = _read(context, loaded, query.rows, len(query.points))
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
    columns, answer = _read(context, loaded, query.rows, query.n * len(model.targets))
    return answer | {"samples": model.sample(columns, query.n, query.seed, n_rows=len(query.rows))}


def profile(context: Context, loaded: LoadedModel, query: requests.ProfileQuery) -> Answer:
    """Quantiles along one feature."""
    predictor = loaded.model.marginal(query.target)
    check_size(context.settings, 1, query.size * len(query.levels))
    feature = next((f for f in predictor.features if f.name == query.feature), None)
    if feature is None:
        raise InvalidInputError(
            "unknown_feature", f"The model has no feature {query.feature!r}.", query.feature
        )
    columns, answer = None, _begin(loaded, [])
    if query.rows:
        rows = [row | {feature.name: None} if isinstance(row, dict) else row for row in query.rows]
        columns, answer = _read(context, loaded, rows, 1)
    found = lincde.profile(predictor, feature.name, query.levels, columns, query.size)
    values = [row_value(feature, value) for value in found.values]
    return answer | {"values": values, "quantiles": found.quantiles}


def explain(context: Context, loaded: LoadedModel, query: requests.ExplainQuery) -> Answer:
    """Shapley values."""
    predictor, n_rows = loaded.model.marginal(query.target), len(query.rows)
    names = [feature.name for feature in predictor.features]
    columns, answer = _read(context, loaded, query.rows, len(names))
    found = lincde.explain(predictor, columns, query.statistic, query.level, query.seed, n_rows)
    contributions = [dict(zip(names, row, strict=True)) for row in found.contributions.tolist()]
    return answer | {"baseline": found.baseline, "contributions": contributions}


def _begin(loaded: LoadedModel, notices: Iterable[lincde.Notice]) -> Answer:
    return {"model_id": loaded.id, "warnings": _warnings(notices)}


def _warnings(notices: Iterable[lincde.Notice]) -> list[dict[str, Any]]:
    return [Notice.of(each).model_dump() for each in notices]


def _read(
    context: Context, loaded: LoadedModel, rows: list[Row] | requests.ReadRows, values_per_row: int
) -> tuple[Columns, Answer]:
    """The rows as columns, once the query is known to be within the limits."""
    check_size(context.settings, len(rows), values_per_row)
    if isinstance(rows, requests.ReadRows):
        columns = rows.columns
    else:
        columns = rows_to_arrays(rows, loaded.rules)
    return columns, _begin(loaded, loaded.model.notices(columns))


def _predict(
    context: Context, loaded: LoadedModel, rows: list[Row], target: str | None, values_per_row: int
) -> tuple[lincde.Distribution, Answer]:
    predictor = loaded.model.marginal(target)
    columns, answer = _read(context, loaded, rows, values_per_row)
    return predictor.predict(columns, n_rows=len(rows)), answer


def _observed(loaded: LoadedModel, rows: list[Row], target: str | None) -> NDArray[np.float64]:
    name = loaded.model.marginal(target).target
    try:
        observed = rows_to_arrays(rows, [loaded.target_rules[name]])[name]
    except InvalidInputError as error:
        if error.code != "missing_feature":
            raise
        raise _missing_target(name, error.row) from None
    if (missing := np.flatnonzero(np.isnan(observed))).size:
        raise _missing_target(name, int(missing[0]))
    return observed


def _missing_target(name: str, row: int | None = None) -> InvalidInputError:
    place = "The dataset" if row is None else f"Row {row}"
    return InvalidInputError("missing_target", f"{place} has no {name!r}.", name, row)


def _evaluate_dataset(
    context: Context, loaded: LoadedModel, dataset_id: str, target: str | None
) -> Answer:
    """As in a fit, rows with no response are left out with a warning."""
    predictor = loaded.model.marginal(target)
    name, dataset = predictor.target, datasets.get_dataset(context, dataset_id)
    if not any(c.name == name and c.n_missing < dataset.n_rows for c in dataset.columns):
        raise _missing_target(name)
    rules = [*loaded.rules, loaded.target_rules[name]]
    check_size(context.settings, dataset.n_rows, len(rules))
    check_predictions(context.settings, loaded, target, dataset.n_rows)
    columns = datasets.read_arrays(context, dataset, rules)
    notices, known = list(predictor.notices(columns)), ~np.isnan(columns[name])
    notices += _outside_support(predictor, columns[name])
    if not known.all():
        detail = f"Left out {(~known).sum():,} of the rows, which have no {name!r}."
        notices.append(lincde.Notice("missing_target", detail, name, int(known.argmin())))
        columns = {key: values[known] for key, values in columns.items()}
    distribution = predictor.predict(columns, n_rows=int(known.sum()))
    return _begin(loaded, notices) | asdict(lincde.evaluate(distribution, columns[name]))


def _outside_support(predictor: lincde.Predictor, y: NDArray[np.float64]) -> list[lincde.Notice]:
    """Says why `nll` is null: one such response is enough, and the fit may have set the bound."""
    low, high = predictor.support
    outside = (y < (-np.inf if low is None else low)) | (y > (np.inf if high is None else high))
    if not outside.any():
        return []
    row = int(outside.argmax())
    detail = (
        f"{predictor.target!r} is {y[row]:g} in row {row}, outside the model's support, so nll is "
        "null. If that value can occur, fit with a wider support."
    )
    return [lincde.Notice("outside_support", detail, predictor.target, row)]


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
    if not query.y_by_row:
        return np.array(query.y)
    padded = np.zeros((len(query.y_by_row), _count_responses(query)))
    for row, values in zip(padded, query.y_by_row, strict=True):
        row[: len(values)] = values
    return padded


def _unpad(
    values: NDArray[np.float64], query: requests.ResponsesQuery
) -> NDArray[np.float64] | Sequence[NDArray[np.float64]]:
    lengths = [len(each) for each in query.y_by_row or []]
    if len(set(lengths)) <= 1:
        return values
    return [row[:length] for row, length in zip(values, lengths, strict=True)]
