"""`fit_joint`: fits several responses, each given those before it."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..common.arrays import thinned
from ..common.errors import DataError, ParameterError
from ..common.params import Params
from ..common.runner import Runner
from ..data.columns import Columns, as_columns, as_vector
from ..data.observations import Observations
from ..distributions.conformal import Calibration
from ..models.joint import MAX_TARGETS, JointModel
from ..models.marginal import Marginal
from ..models.model import Model
from .api import as_metadata, as_params, fit, rows_of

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
    metadata: Mapping[str, Any] | None = None,
    progress: Callable[[float], None] | None = None,
    n_jobs: int = -1,
) -> JointModel:
    """Fit the joint distribution of the columns of `Y`. The other arguments are those of `fit`."""
    params = as_params(params)
    responses, n_rows = as_columns(Y)
    columns = as_columns(X, n_rows)[0]
    if not 2 <= len(responses) <= MAX_TARGETS:
        raise ParameterError(
            "invalid_parameter", f"A joint model takes 2 to {MAX_TARGETS} targets."
        )
    if both := [name for name in responses if name in columns]:
        raise DataError("invalid_table", f"{both[0]!r} is both a feature and a target.", both[0])
    responses = {name: as_vector(column, name) for name, column in responses.items()}
    incomplete = np.isnan(list(responses.values())).any(axis=0)
    responses = {name: np.where(incomplete, np.nan, y) for name, y in responses.items()}
    share = params.time_limit and max(params.time_limit / len(responses), 0.1)
    links: list[Model] = []
    calibrations = []
    for place, (name, y) in enumerate(responses.items()):
        stage = Runner(
            progress=progress, span=(place / len(responses), (place + 1) / len(responses))
        )
        table = columns | {link.target: responses[link.target] for link in links}
        links.append(
            fit(
                table,
                y,
                replace(params, time_limit=share),
                target=name,
                weights=weights,
                categorical=categorical,
                order=order,
                groups=groups,
                progress=stage.report,
                n_jobs=n_jobs,
            )
        )
        if place:
            observations = Observations.read(y, name, weights, order, groups)
            held = observations.split(params.calibration_fraction or 0, name, params.seed)[1]
            calibrations.append(_calibrate(tuple(links), columns, held))
    return JointModel(tuple(links), tuple(calibrations), as_metadata(metadata))


def _calibrate(
    links: tuple[Model, ...], columns: Columns, held: Observations | None
) -> Calibration:
    """A later target's marginal has no out-of-fold scores: only held-out rows calibrate it."""
    if held is None:
        return Calibration.none()
    held = held.subset(thinned(np.arange(len(held.y)), _ROWS_TO_CALIBRATE_ON))
    predicted = Marginal(links, Calibration.none()).predict(rows_of(columns, held), len(held.y))
    return Calibration.learn(predicted, held.y, "held_out")
