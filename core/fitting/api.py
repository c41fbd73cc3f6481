"""`fit`, and the checks and estimates that can be made before one."""

import json
import math
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

from lincde.spelling import single_spaced

from ..common.errors import ParameterError
from ..common.params import Params
from ..common.runner import Runner
from ..data.columns import Columns, as_columns
from ..data.features import column_named, feature_columns
from ..data.identifiers import naming_groups
from ..data.observations import Observations
from ..data.responses import Responses
from ..models.causes import kept_no_event
from ..models.exposure import as_exposure
from ..models.model import Model
from .dated_updates import clock_of, only_advanced
from .pipeline import candidate_responses, fit_observations, with_promises_of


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
    exposure: str | None = None,
    event: Any = None,
    y_upper: Any = None,
    entry: Any = None,
    no_event: Any = None,
    base_model: Model | None = None,
    metadata: Mapping[str, Any] | None = None,
    progress: Callable[[float], None] | None = None,
    n_jobs: int = -1,
) -> Model:
    """Fit the distribution of `y` given `X`: a mapping of columns, a data frame or a 2-D array.

    `categorical` names number columns to treat as categories. `order` and `groups`, a value a
    row, give the rows' times and subjects where the fit would not find them. The mean is made
    proportional to the column named `exposure`. Where `event` is false, the response is only known
    to exceed `y`; with `y_upper`, it lies between the two, and a gap in either is no bound.
    With `no_event`, those values of `event` mean "not yet", and each other value is a cause.
    A row with an `entry` is in the table only because its response exceeded that.
    A `base_model` is continued on the new rows; one that forecasts is only advanced by a few dates.
    `metadata` is any JSON, kept with the model. `progress` is called with each `Progress`.
    """
    params, exposure = with_promises_of(base_model, as_params(params), exposure)
    runner = Runner(n_jobs, time.monotonic() + (params.time_limit or math.inf), progress)
    metadata = as_metadata(metadata)
    no_event = kept_no_event(base_model.endings if base_model else None, event, no_event)
    responses = Responses.read(y, target, event, y_upper, entry, no_event)
    columns = as_columns(X, len(responses))[0]
    if base_model and "columns" in base_model.metadata.keys() - metadata.keys():
        # The base's rules read the new rows, and pass to the new model.
        read = feature_columns(base_model.features, X, len(responses))[0]
        columns = read | {n: c for n, c in columns.items() if single_spaced(n) not in read}
        metadata["columns"] = base_model.metadata["columns"]
    responses = with_exposure(responses, columns, exposure)
    order = clock_of(base_model, columns) if order is None else order
    if advanced := only_advanced(base_model, columns, responses, params, weights, order):
        return replace(advanced, target=target, metadata=metadata)
    observations = Observations.read(responses, target, weights, order, groups)
    categorical = [*categorical, *naming_groups(columns, groups)]
    model, _ = fit_observations(
        columns, observations, target, params, categorical, base_model, runner, exposure
    )
    return replace(model, metadata=metadata)


def check_response(
    y: Any,
    params: Params | Mapping[str, Any] | None = None,
    *,
    target: str = "y",
    weights: Any = None,
    order: Any = None,
    groups: Any = None,
    exposure: Any = None,
    event: Any = None,
    y_upper: Any = None,
    entry: Any = None,
    no_event: Any = None,
    base_model: Model | None = None,
) -> None:
    """Raise what `fit` would for these arguments, without the work. `exposure` is its values."""
    params = with_promises_of(base_model, as_params(params), None)[0]
    no_event = kept_no_event(base_model.endings if base_model else None, event, no_event)
    responses = Responses.read(y, target, event, y_upper, entry, no_event)
    if exposure is not None:
        columns = as_columns({"exposure": exposure}, len(responses))[0]
        responses = with_exposure(responses, columns, "exposure")
    if base_model and base_model.forecast_term:  # it may be advanced, by however few rows
        return
    observations = Observations.read(responses, target, weights, order, groups)
    candidate_responses(observations, target, params, base_model)
    observations.split(params.calibration_fraction or 0, target, params.seed)


def estimate_memory(n_rows: int, n_features: int, params: Params | None = None) -> int:
    """A rough upper figure for the bytes that a fit takes in one process, beside its input."""
    params = params or Params()
    is_auto = params.method == "auto"
    n_folds = 1 if n_rows >= 20_000 and not (params.folds or params.grid) else params.folds or 6
    for_features = n_features * (72 if is_auto else 14)
    for_tilts = 24 * (params.n_basis or 12) * (n_folds + 3 * is_auto) + 400 * is_auto  # carriers
    n_leaves = min(params.max_leaves or 8, n_rows)
    histograms = 12 * n_folds * n_leaves * n_features * (params.max_feature_bins or 64) * 8
    return 150 * 2**20 + n_rows * (for_features + for_tilts) + histograms


def with_exposure(responses: Responses, columns: Columns, name: str | None) -> Responses:
    """With the column of that name as each response's exposure, if there is a name."""
    if name is None:
        return responses
    if not isinstance(name, str):
        raise ParameterError("invalid_parameter", "exposure must be the name of a column of X.")
    return replace(responses, exposure=as_exposure(column_named(columns, name), name))


def as_params(params: Params | Mapping[str, Any] | None) -> Params:
    """`Params` from any of the forms that `fit` takes."""
    return params if isinstance(params, Params) else Params.from_dict(params or {})


def as_metadata(metadata: Mapping[str, Any] | None) -> dict[str, Any]:
    """A copy of `metadata` as it will be stored."""
    try:
        return dict(json.loads(json.dumps(dict(metadata or {}), allow_nan=False)))
    except (TypeError, ValueError) as error:
        raise ParameterError("invalid_parameter", f"metadata must be JSON: {error}.") from None
