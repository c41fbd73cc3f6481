"""Scores of predicted distributions against observed responses."""

from dataclasses import fields
from typing import Any

from ..common.report import Scores
from .distribution import Distribution
from .row_scores import RowScores, score_rows


def evaluate(
    distribution: Distribution,
    observed: Any,
    weights: Any = None,
    *,
    event: Any = None,
    y_upper: Any = None,
    entry: Any = None,
    no_event: Any = None,
) -> Scores:
    """Score a distribution a row against its response. The NLL counts a point mass by its mass.

    The keywords are those of `fit`. A row is scored given that it outlasted its entry.
    """
    known = {"event": event, "y_upper": y_upper, "entry": entry, "no_event": no_event}
    return plain_scores(score_rows(distribution, observed, weights, **known))


def plain_scores(rows: RowScores) -> Scores:
    """The weighted means of the rows' scores, without their standard errors."""
    overall = rows.overall()
    return Scores(**{each.name: getattr(overall, each.name) for each in fields(Scores)})
