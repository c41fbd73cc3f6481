"""What `base_model` means when that model makes forecasts: its level must be followed."""

from typing import Any

import numpy as np

from ..common.errors import DataError
from ..common.params import Params
from ..data.columns import Columns
from ..data.features import owners
from ..data.responses import Responses
from ..models.advancing import advance
from ..models.model import Model

_TIMES_TO_LEARN_FROM = 60  # fewer cannot be replayed well enough to improve on the base
_ABOUT_THE_WORK = ("method", "effort", "seed", "split", "time_limit")


def clock_of(base: Model | None, columns: Columns) -> Any:
    """The new rows' values of the feature that the base model forecasts along, if there is one."""
    if not (base and base.forecast_term) or base.forecast_term.column is None:
        return None
    feature = base.features[owners(base.features)[base.forecast_term.column]]
    if feature.name not in columns:
        return None
    time = np.atleast_2d(feature.numbers(feature.read(columns)))[0]
    return None if np.isnan(time).any() else time


def only_advanced(
    base: Model | None,
    columns: Columns,
    responses: Responses,
    params: Params,
    weights: Any,
    order: Any,
) -> Model | None:
    """The base model advanced, if the rows are a few recent dates and nothing else is asked."""
    if not (base and base.forecast_term) or columns.keys() != {f.name for f in base.features}:
        return None
    asked = {n: value for n, value in params.given().items() if value and n not in _ABOUT_THE_WORK}
    is_same = all(base.report.params.get(name) == value for name, value in asked.items())
    is_same &= (responses.exposure is None) == (base.exposure is None)
    n_times = len(responses) if order is None else len(set(np.asarray(order).tolist()))
    if not is_same or n_times >= _TIMES_TO_LEARN_FROM:
        return None
    try:
        return advance(base, columns, responses, weights, order)
    except DataError:  # older rows, say, which an update can still learn from
        return None
