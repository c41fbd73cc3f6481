"""Warnings about a fit."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..common.arrays import Array, Floats, thinned
from ..common.errors import Notice
from ..data.features import Feature, first_columns
from ..data.observations import Observations
from ..distributions.censored import share_within
from ..distributions.row_scores import RowScores
from .misleading import LEAKING_CORRELATION, about_numbers

_CLEAR_MISS = 0.05  # of coverage; a smaller one is no reason to distrust a model
_FEW_ROWS = 100
_LEAST_SKILL = 0.01  # nats a row: an interval 1% narrower


def about_table(
    features: Sequence[Feature], values: Floats, observations: Observations
) -> Iterator[Notice]:
    """Too few rows, and columns that look like ids, like codes or like the response."""
    y, worth = observations.y, round(observations.effective_rows)
    if worth < _FEW_ROWS:
        count = f"only {worth} rows" if worth == len(y) else f"weights that are worth {worth} rows"
        yield Notice("few_rows", f"With {count}, the distributions and their scores are rough.")
    rows = thinned(np.arange(len(y)), 2000)
    firsts = first_columns(features)
    for feature, first in zip(features, firsts, strict=True):
        if _is_id(feature, values[first, rows], len(y)):
            detail = (
                f"Column {feature.name!r} looks like an id: nearly every row has its own value."
            )
            yield Notice("id_like_column", detail, feature.name)
        if feature.type != "category" and _follows(values[first, rows], y[rows]):
            detail = (
                f"Column {feature.name!r} all but equals the target in rank. If it is not known "
                "when a forecast is made, leave it out."
            )
            yield Notice("leaking_column", detail, feature.name)
    yield from about_numbers(features, values, y)


def about_skill(advantages: Floats, ties: Array | None) -> Iterator[Notice]:
    """Whether the rows' held-out log-likelihoods clearly beat those with no covariates."""
    advantages = advantages.clip(-20, 20)
    error = _standard_error(advantages, np.ones(len(advantages)), ties)
    if advantages.mean() < max(2 * error, _LEAST_SKILL):
        yield Notice(
            "no_better_than_baseline",
            "On held-out rows the model is no better than one with no covariates.",
        )


def about_coverage(scores: RowScores, ties: Array | None, kind: str) -> Iterator[Notice]:
    """Whether 90% intervals clearly miss their level.

    A response with a mass counts by the share of that mass inside the interval.
    """
    inside, weights = share_within(scores.cdf, scores.mass, np.array([0.05]))[:, 0], scores.weights
    covered = float(np.average(inside, weights=weights))
    # At least the binomial error of a share of 0.9, whose standard deviation is 0.3.
    error = max(_standard_error(inside, weights, ties), 0.3 / np.sqrt(len(inside)))
    if abs(covered - 0.9) > max(3 * error, _CLEAR_MISS):
        rows = {"new_subject": "new subjects", "future": "later rows"}.get(kind, "held-out rows")
        detail = (
            f"On {rows}, 90% intervals covered {covered:.0%}: they are too "
            f"{'narrow' if covered < 0.9 else 'wide'}."
        )
        if scores.pinball_levels:  # censored responses have neither those nor conformal intervals
            detail += " Conformal intervals correct for that."
        yield Notice("poor_calibration", detail)


def _standard_error(amounts: Floats, weights: Floats, ties: Array | None) -> float:
    """Of the weighted mean. Rows with one value of `ties` err together, so they count once."""
    errors = (amounts - np.average(amounts, weights=weights)) * weights / weights.sum()
    if ties is not None:
        errors = np.bincount(np.unique(ties, return_inverse=True)[1], errors) + 0.0
    return float(np.linalg.norm(errors))


def _is_id(feature: Feature, some: Floats, n_rows: int) -> bool:
    """Whether it numbers the rows. A category that does is left out before the fit."""
    if (
        n_rows < 30
        or feature.type != "number"
        or feature.minimum is None
        or feature.maximum is None
    ):
        return False
    dense = feature.maximum - feature.minimum < 2 * n_rows
    return dense and bool((some == np.round(some)).all()) and len(np.unique(some)) == len(some)


def _follows(column: Floats, y: Floats) -> bool:
    present = ~np.isnan(column)
    if present.sum() < max(len(y) / 2, 20):
        return False
    ranks = [np.searchsorted(np.sort(values[present]), values[present]) for values in (column, y)]
    if min(rank.max() for rank in ranks) == 0:
        return False
    return bool(abs(np.corrcoef(ranks[0], ranks[1])[0, 1]) > LEAKING_CORRELATION)
