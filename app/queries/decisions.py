"""The queries that turn distributions into risks, quantities and totals."""

from functools import partial

import numpy as np

import lincde

from ..context import Context
from ..model_cache import LoadedModel
from . import requests
from .follow_up import beyond_follow_up, last_follow_up, row_notices
from .limits import check_size
from .ragged import pad, unpad
from .reading import Answer, Source, add_warning, begin, given, given_column, predict_rows


def risk(context: Context, loaded: LoadedModel, query: requests.RiskQuery) -> Answer:
    """Chances and expected amounts beyond thresholds, and means beyond levels."""
    by_row, levels = query.thresholds_by_row, query.levels or []
    width = 3 * max(map(len, by_row or [query.thresholds or []])) + 2 * len(levels)
    distribution, answer = predict_rows(context, loaded, query, width)
    found = lincde.risk(distribution, pad(by_row) if by_row else query.thresholds or [], levels)
    for name in ("exceedance", "expected_excess", "expected_deficit"):
        answer[name] = unpad(getattr(found, name), by_row)
    return answer | {k: getattr(found, k) for k in ("upper_tail_mean", "lower_tail_mean")}


def decide(context: Context, loaded: LoadedModel, query: requests.DecideQuery) -> Answer:
    """The quantity with the least expected cost."""
    distribution, answer = predict_rows(context, loaded, query, 2)
    found = lincde.decide(distribution, query.over_cost, query.under_cost)
    if (found.quantity > last_follow_up(loaded, query)).any():
        add_warning(answer, beyond_follow_up(loaded, query, "Some of these quantities"))
    return answer | {"quantity": found.quantity, "expected_cost": found.expected_cost}


def total(context: Context, loaded: LoadedModel, query: requests.TotalQuery) -> Answer:
    """The distribution of the sum of the rows, or of each group of them."""
    predictor, source = loaded.model.marginal(query.target), Source.of(context, loaded, query, 1)
    columns = source.read(loaded.rules)
    grouped = lincde.group_rows([None] * len(source) if query.by is None else source.keys(query.by))
    check_size(context.settings, len(grouped), len(query.levels) + len(query.thresholds))
    above = given_column(query.given_above, partial(source.read, absent="unknown_column"))
    distribution = given(predictor.predict(columns, n_rows=len(source)), above)
    notices, groups = row_notices(loaded, columns, query, above), []
    costs = query.model_dump(include={"over_cost", "under_cost"}, exclude_none=True)
    figures = ["n_rows", "mean", "std", "quantiles", "exceedance"]
    figures += ["quantity", "expected_cost"] if costs else []
    for key, rows in grouped:
        correlation = query.correlation
        if correlation is None:
            own = {name: values[rows] for name, values in columns.items()}
            correlation = predictor.error_correlation(own, len(rows))
        found = lincde.total(
            distribution[rows], query.levels, query.thresholds, correlation=correlation, **costs
        )
        groups.append(
            {"key": key} | {k: getattr(found, k) for k in figures} | {"correlation": correlation}
        )
        if found.is_rough:
            detail = "Totals are simulated, so a quantile below 0.001 or above 0.999 is rough."
            notices.append(lincde.Notice("rough_quantile", detail))
    used = query.correlation
    if used is None:
        used = np.average([g["correlation"] for g in groups], weights=[g["n_rows"] for g in groups])
    return begin(loaded, notices) | {"groups": groups, "correlation": float(used)}
