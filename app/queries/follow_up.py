"""Warnings about a query's rows. Whether a censored model is guessing depends on what is asked."""

from typing import Any

import numpy as np

import lincde

from ..model_cache import LoadedModel
from ..tables.arrays import Arrays
from . import requests


def row_notices(
    loaded: LoadedModel, columns: Arrays, query: requests.Query, given_above: Any = None
) -> list[lincde.Notice]:
    """The model's warnings about these rows, for this query. A table's `given_above` is read."""
    if (model := _followed(loaded, query)) is None:
        return loaded.model.notices(columns)
    up_to, level = _reach(query)
    above: Any = getattr(query, "given_above", None) if given_above is None else given_above
    if getattr(query, "remaining", False):
        up_to = np.add(up_to, above)
    return model.notices(columns, up_to=up_to, level=level, given_above=above)


def _followed(loaded: LoadedModel, query: requests.Query) -> lincde.Model | None:
    """The model that answers, if it has a last follow-up. A joint model's first target may."""
    first = loaded.model.links[0] if isinstance(loaded.model, lincde.JointModel) else loaded.model
    is_asked = getattr(query, "target", None) in (None, first.target)
    return first if is_asked and first.last_follow_up is not None else None


def last_follow_up(loaded: LoadedModel, query: requests.Query) -> float:
    """Infinite for a model that has none."""
    model = _followed(loaded, query)
    return np.inf if model is None or model.last_follow_up is None else model.last_follow_up


def beyond_follow_up(loaded: LoadedModel, query: requests.Query, subject: str) -> lincde.Notice:
    """The warning, for an answer that is not about the query's own rows."""
    detail = (
        f"{subject} rest on values past {last_follow_up(loaded, query):g}, the last follow-up in "
        "training, and so are a guess."
    )
    return lincde.Notice("beyond_follow_up", detail, loaded.model.targets[0])


def _reach(query: requests.Query) -> tuple[Any, Any]:
    """The highest value, and the highest level, that the answer rests on: one, or one a row."""
    match query:
        case requests.ResponsesQuery() if query.y or query.y_by_row:
            return [max(values) for values in query.y_by_row or [query.y or []]], 0
        case requests.IncidenceQuery():
            return [max(each) for each in query.times_by_row] if query.times_by_row else max(
                query.times or []
            ), 0
        case requests.QuantilesQuery():
            return -np.inf, max(query.levels)
        case requests.IntervalsQuery():
            return -np.inf if query.kind == "central" else np.inf, (1 + query.level) / 2
        case requests.ColumnsQuery():
            has_moments = not {"mean", "std"}.isdisjoint(query.statistics)
            asked = [*query.thresholds, *getattr(query, "times", [])]
            highest = np.inf if has_moments else max(asked, default=-np.inf)
            return highest, max([*query.levels, 0.5 * ("median" in query.statistics)])
        case requests.ExplainQuery() if query.level:
            return -np.inf, query.level
        case requests.RiskQuery() | requests.TotalQuery():
            return np.inf, max(query.levels or [0])
        case requests.ProfileQuery():  # Its row is only where the profile starts from.
            return -np.inf, 0
    return np.inf, 0
