"""`fit_joint`: fits several responses, each given those before it."""

import math
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..common.arrays import thinned
from ..common.errors import DataError, ParameterError
from ..common.params import Params
from ..common.runner import Runner
from ..data.columns import Columns, as_columns, as_vector
from ..data.identifiers import naming_groups
from ..data.observations import Observations
from ..data.responses import Responses
from ..distributions.conformal import Calibration
from ..models.causes import kept_no_event
from ..models.joint import MAX_TARGETS, JointModel
from ..models.marginal import Marginal
from ..models.model import Model
from .api import as_metadata, as_params, with_exposure
from .pipeline import fit_observations, rows_of, with_promises_of

_ROWS_TO_CALIBRATE_ON = 1000


def fit_joint(
    X: Any,
    Y: Any,
    params: Params | Mapping[str, Any] | None = None,
    *,
    weights: Any = None,
    categorical: Collection[str] = (),
    order: Any = None,
    groups: Any = None,
    exposure: str | None = None,
    event: Any = None,
    y_upper: Any = None,
    entry: Any = None,
    no_event: Any = None,
    base_model: JointModel | None = None,
    metadata: Mapping[str, Any] | None = None,
    progress: Callable[[float], None] | None = None,
    n_jobs: int = -1,
) -> JointModel:
    """Fit the joint distribution of the columns of `Y`. The other arguments are those of `fit`.

    `exposure`, `event`, `no_event`, `y_upper` and `entry` are about the first target. A later
    one reads the exposure as a feature, and learns from the rows whose first target is known.
    `monotone` holds for each target given those before it.
    """
    params = as_params(params)
    responses, n_rows = as_columns(Y)
    columns = as_columns(X, n_rows)[0]
    if not 2 <= len(responses) <= MAX_TARGETS:
        raise ParameterError(
            "invalid_parameter", f"A joint model takes 2 to {MAX_TARGETS} targets."
        )
    if base_model is not None and getattr(base_model, "targets", None) != tuple(responses):
        detail = "base_model must be a joint model of the same targets, in the same order."
        raise ParameterError("invalid_parameter", detail)
    if both := [name for name in responses if name in columns]:
        raise DataError("invalid_table", f"{both[0]!r} is both a feature and a target.", both[0])
    responses = {name: as_vector(column, name) for name, column in responses.items()}
    first = next(iter(responses))
    no_event = kept_no_event(base_model.links[0].endings if base_model else None, event, no_event)
    known = Responses.read(responses[first], first, event, y_upper, entry, no_event)
    incomplete = np.isnan(list((responses | {first: known.y}).values())).any(axis=0)
    known = replace(known, y=np.where(incomplete, np.nan, known.y))
    # Leaving rows out by the value of a covariate does not bias what is learned given it.
    unknown = incomplete | known.is_open
    responses = {name: np.where(unknown, np.nan, y) for name, y in responses.items()}
    responses[first] = known.y
    metadata, count = as_metadata(metadata), len(responses)
    runner = Runner(n_jobs, time.monotonic() + (params.time_limit or math.inf), progress)
    categorical = [*categorical, *naming_groups(columns, groups)]
    links: list[Model] = []
    calibrations, unused = [], np.arange(n_rows)  # by every link so far
    for place, (name, y) in enumerate(responses.items()):
        table = columns | {link.target: responses[link.target] for link in links}
        base = base_model.links[place] if base_model else None
        own, exposed = with_promises_of(base, params, None if place else exposure)
        read = with_exposure(Responses.read(y, name) if place else known, table, exposed)
        observations = Observations.read(read, name, weights, order, groups)
        stage = runner.stage(place / count, (place + 1) / count, name)
        link, held = fit_observations(
            table, observations, name, own, categorical, base, stage, exposed
        )
        links.append(link)
        held = held.subset(np.flatnonzero(np.isin(held.rows, unused)))
        unused = held.rows
        if place:
            calibrations.append(_calibrate(tuple(links), columns, held))
    return JointModel(tuple(links), tuple(calibrations), metadata)


def _calibrate(links: tuple[Model, ...], columns: Columns, held: Observations) -> Calibration:
    """A later target's marginal has no out-of-fold scores: only held-out rows calibrate it."""
    if len(held.y) == 0:
        return Calibration.none()
    held = held.subset(thinned(np.arange(len(held.y)), _ROWS_TO_CALIBRATE_ON))
    predicted = Marginal(links, Calibration.none()).predict(rows_of(columns, held), len(held.y))
    return Calibration.learn(predicted, held.y, "held_out")
