"""Refuses a query that asks too much, before any of it is worked out."""

import lincde

from ..errors import InvalidInputError
from ..model_cache import LoadedModel
from ..settings import Settings
from . import requests

EXPLAIN_PREDICTIONS_PER_FEATURE = 32
DRAWS_PER_MARGINAL = 128


def check_size(settings: Settings, n_rows: int, values_per_row: int) -> None:
    """Raise if there are too many rows, or too many values to work out for them."""
    if n_rows > settings.max_query_rows:
        raise requests.too_many_rows(settings)
    if n_rows * values_per_row > settings.max_query_values:
        raise InvalidInputError(
            "too_many_values",
            f"The query needs {values_per_row:,} values for each of {n_rows:,} rows, "
            f"and the limit is {settings.max_query_values:,} in all. Ask for less at a time.",
        )


def check_cost(settings: Settings, loaded: LoadedModel, query: requests.Query) -> None:
    """Raise if a query of any kind takes too many predictions for the rows in its body."""
    n_rows = len(getattr(query, "rows", None) or [None])
    target = getattr(query, "target", None)
    check_predictions(settings, loaded, target, n_rows, _predictions_per_row(loaded, query))


def check_predictions(
    settings: Settings, loaded: LoadedModel, target: str | None, n_rows: int, per_row: int = 1
) -> None:
    """Raise if `per_row` predictions of `target` for each row are too many.

    A later target of a joint model is an average over draws of those before it, so each of its
    predictions counts for many. Work of one prediction a row is bounded by the rows alone.
    """
    check_size(settings, n_rows, 0)
    if target in loaded.model.targets[1:]:
        per_row *= DRAWS_PER_MARGINAL * loaded.model.targets.index(target)
    limit = min(settings.max_query_predictions, settings.max_query_values)
    if per_row > 1 and n_rows * per_row > limit:
        raise InvalidInputError(
            "too_many_values",
            f"The query needs {per_row:,} predictions for each of {n_rows:,} rows, and the limit "
            f"is {limit:,} in all. Ask for less at a time, or score a dataset with batch.",
        )


def _predictions_per_row(loaded: LoadedModel, query: requests.Query) -> int:
    model = loaded.model
    if isinstance(query, requests.ExplainQuery):
        return EXPLAIN_PREDICTIONS_PER_FEATURE * len(model.features)
    if isinstance(query, requests.ProfileQuery):
        return query.size
    if isinstance(model, lincde.JointModel):
        if type(query) is requests.JointSampleQuery:
            return query.n * len(model.targets)
        if isinstance(query, requests.JointDensityQuery):  # Points that begin alike share one.
            places = range(len(model.targets))
            return sum(len({tuple(point[:n]) for point in query.points}) for n in places)
    return 1
