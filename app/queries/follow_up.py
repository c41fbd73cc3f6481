"""Warnings about a query's rows. Whether a censored model is guessing depends on what is asked."""

from typing import Any

import numpy as np

import lincde

from ..model_cache import LoadedModel
from ..tables.arrays import Arrays
from . import requests


def row_notices(loaded: LoadedModel, columns: Arrays, query: requests.Query) -> list[lincde.Notice]:
    """The model's warnings about these rows, for this query."""
    if isinstance(loaded.model, lincde.JointModel) or loaded.model.last_follow_up is None:
        return loaded.model.notices(columns)
    up_to, level = _reach(query)
    return loaded.model.notices(columns, up_to=up_to, level=level)


def last_follow_up(loaded: LoadedModel) -> float:
    """Infinite for a model that has none."""
    last = loaded.model.last_follow_up if isinstance(loaded.model, lincde.Model) else None
    return np.inf if last is None else last


def beyond_follow_up(loaded: LoadedModel, subject: str) -> lincde.Notice:
    """The warning, for an answer that is not about the query's own rows."""
    detail = (
        f"{subject} rest on values past {last_follow_up(loaded):g}, the last follow-up in "
        "training, and so are a guess."
    )
    return lincde.Notice("beyond_follow_up", detail, loaded.model.targets[0])


def _reach(query: requests.Query) -> tuple[Any, Any]:
    """The highest value, and the highest level, that the answer rests on: one, or one a row."""
    match query:
        case requests.ResponsesQuery() if query.y or query.y_by_row:
            return [max(values) for values in query.y_by_row or [query.y or []]], 0
        case requests.QuantilesQuery():
            return -np.inf, max(query.levels)
        case requests.IntervalsQuery():
            return -np.inf if query.kind == "central" else np.inf, (1 + query.level) / 2
        case requests.ColumnsQuery():
            has_moments = not {"mean", "std"}.isdisjoint(query.statistics)
            highest = np.inf if has_moments else max(query.thresholds, default=-np.inf)
            return highest, max([*query.levels, 0.5 * ("median" in query.statistics)])
        case requests.ExplainQuery() if query.level:
            return -np.inf, query.level
        case requests.RiskQuery() | requests.TotalQuery():
            return np.inf, max(query.levels or [0])
        case requests.ProfileQuery():  # Its row is only where the profile starts from.
            return -np.inf, 0
    return np.inf, 0
