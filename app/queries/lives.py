"""Queries about lives: which cause ends them, and what remains of them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import lincde

from ..context import Context
from ..model_cache import LoadedModel
from . import requests
from .ragged import pad, unpad
from .reading import Answer, predict_rows


def incidence(context: Context, loaded: LoadedModel, query: requests.IncidenceQuery) -> Answer:
    """The chance of having ended by each cause."""
    by_row, causes = query.times_by_row, causes_of(loaded.model.marginal(query.target))
    width = len(causes) * max(map(len, by_row or [query.times or []]))
    distribution, answer = predict_rows(context, loaded, query, width)
    times = pad(by_row) if by_row else np.array(query.times)
    found = distribution.incidence(
        times + origins(query.given_above, query.remaining, len(query.rows))
    )
    return answer | {"incidence": {name: unpad(each, by_row) for name, each in found.items()}}


def causes_of(predictor: lincde.Predictor) -> tuple[str, ...]:
    """The keys of its `incidence`."""
    return getattr(predictor, "causes", ()) or ("event",)


def origins(given_above: Any, remaining: bool, n_rows: int) -> NDArray[np.float64]:
    """(rows, 1): what the times of a question and its answer are counted from."""
    return np.full(n_rows, given_above if remaining else 0.0, float)[:, None]
