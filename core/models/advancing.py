"""Shows a model later rows, so that its forecasts start from them. Nothing is refitted."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common.arrays import Floats
from ..common.errors import DataError, ParameterError
from ..data.columns import LARGEST, as_ranks, as_vector
from ..data.features import Feature, feature_columns, owners
from ..data.responses import Responses, refuse_rows
from .rows import News, Rows

if TYPE_CHECKING:
    from .model import Model


def advance(model: "Model", X: Any, responses: Responses, weights: Any, order: Any) -> "Model":
    """The model, with each term that follows a level brought up to these rows."""
    if (forecast := model.forecast_term) is None:
        detail = (
            "This model makes no forecasts, so it has no level to advance. Fit it with `order`, "
            "or continue it as the `base_model` of a fit."
        )
        raise ParameterError("not_a_forecast", detail)
    rows = model._rows(*feature_columns(model.features, X, len(responses)))
    model.fits[0].response.refuse(rows)
    beyond = model.domain.excludes(responses.y) & ~responses.is_range
    refuse_rows(beyond, model.target, "is outside the model's support", "outside_support")
    amounts = _weights(weights, responses)
    if not amounts.any():
        raise DataError("too_few_rows", f"No row has a {model.target!r} and a weight above 0.")
    features, time = model.features, None if order is None else as_ranks(order, "order_by")
    if forecast.column is not None:
        time, place = rows.values[forecast.column], owners(features)[forecast.column]
        features = _reaching(features, place, features[place].dates.moments(time[amounts > 0]))
    if time is not None:
        _check_times(time, amounts, rows, forecast.column)
    # A row with no response has no weight, and any other stands in for it.
    responses = responses[np.where(amounts > 0, np.arange(len(rows)), amounts.argmax())]
    news = News(model.binned(rows), responses, amounts, time)
    fits = tuple(fit.advanced(news, model.domain) for fit in model.fits)
    schedule = model.schedule and model.schedule.advanced(features, rows[amounts > 0].columns)
    return replace(model, features=features, fits=fits, schedule=schedule)


def _weights(given: Any, responses: Responses) -> Floats:
    """Each row's, and 0 where it has no response."""
    weights = np.ones(len(responses)) if given is None else as_vector(given, "weight")
    _require_length(weights, len(responses), "weight")
    is_known = ~np.isnan(responses.y)
    bad = is_known & ~((weights >= 0) & (weights <= LARGEST))
    refuse_rows(bad, "weight", f"is missing, negative or beyond {LARGEST:g}", "invalid_weight")
    return np.where(is_known, weights, 0.0)


def _check_times(time: Floats, weights: Floats, rows: Rows, column: int | None) -> None:
    name = "order_by" if column is None else rows.features[owners(rows.features)[column]].name
    _require_length(time, len(rows), name)
    refuse_rows(np.isnan(time) & (weights > 0), name, "is missing")


def _require_length(column: Floats, n_rows: int, name: str) -> None:
    if len(column) != n_rows:
        detail = f"{name} has {len(column)} rows, and the response has {n_rows}."
        raise DataError("invalid_table", detail)


def _reaching(features: tuple[Feature, ...], place: int, time: Floats) -> tuple[Feature, ...]:
    """With the range of the clock, which is at `place`, reaching to these times."""
    latest = float(np.fmax.reduce(time, initial=features[place].maximum))
    return *features[:place], replace(features[place], maximum=latest), *features[place + 1 :]
