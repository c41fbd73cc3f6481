"""How a prediction depends on the features: profiles and Shapley values."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Floats, blocks
from ..common.errors import DataError, ParameterError
from ..data.columns import Columns, as_columns
from ..data.features import feature_columns, plain_column
from ..distributions.distribution import Distribution
from .background_rows import SIZE
from .predictor import Predictor

STATISTICS = ("mean", "std", "quantile")


@dataclass(frozen=True)
class Profile:
    """Quantiles (values, levels) as one feature takes `values`; times are in seconds.

    The statistics (values,) are there if they were asked for.
    """

    values: list[Any]
    quantiles: Floats
    mean: Floats | None = None
    std: Floats | None = None
    median: Floats | None = None


@dataclass(frozen=True)
class Explanation:
    """Each row's `contributions` (rows, features) add up to its statistic less the `baseline`."""

    baseline: float
    contributions: Floats


def profile(
    predictor: Predictor,
    feature: str,
    levels: ArrayLike,
    row: Any = None,
    size: int = 50,
    statistics: Collection[str] = (),
    given_above: float | None = None,
) -> Profile:
    """Move one feature through its range, with the others as in `row` or else typical."""
    statistics = [statistics] if isinstance(statistics, str) else statistics
    if not {*statistics} <= {"mean", "std", "median"}:
        raise ParameterError("invalid_parameter", "statistics must be some of mean, std, median.")
    varied = next((each for each in predictor.features if each.name == feature), None)
    if varied is None:
        raise ParameterError("unknown_feature", f"The model has no feature {feature!r}.", feature)
    values: list[Any] = [False, True]
    if varied.type == "category":
        values = list(varied.levels[:size])
    elif varied.minimum is not None and varied.maximum is not None:
        values = np.unique(np.linspace(varied.minimum, varied.maximum, size)).tolist()
    elif varied.type != "boolean":
        values = []
    fixed = typical_row(predictor) if row is None else as_columns(row)[0]
    if any(len(column) != 1 for column in fixed.values()):
        raise DataError("invalid_table", "A profile takes one row.")
    table = {name: column.repeat(len(values)) for name, column in fixed.items()}
    table[feature] = np.array(values, dtype=object)
    predicted = _given(predictor.predict(table, len(values)), given_above).kept()
    asked = {name: _statistic(predicted, name, 0.5) for name in statistics}
    return Profile(values, predicted.quantiles(levels), **asked)


def _given(predicted: Distribution, above: float | None) -> Distribution:
    return predicted if above is None else predicted.given(float(above))


def _statistic(predicted: Distribution, name: str, level: float | None) -> Floats:
    if name in ("mean", "std"):
        return predicted.mean() if name == "mean" else predicted.std()
    return predicted.quantiles([level or 0.0])[:, 0]


def typical_row(predictor: Predictor) -> Columns:
    """One row of each feature's median or most frequent value."""
    return {f.name: np.array([f.typical], dtype=object) for f in predictor.features}


def explain(
    predictor: Predictor,
    X: Any,
    statistic: str = "mean",
    level: float | None = None,
    seed: int = 0,
    n_rows: int | None = None,
    given_above: float | None = None,
) -> Explanation:
    """Shapley values of a statistic, by sampling the orders in which features are revealed.

    Each order walks from one of the model's reference rows to the row, a feature at a time. So the
    steps add up exactly, and the baseline is the statistic's mean over the reference rows.
    """
    if statistic not in STATISTICS:
        raise ParameterError(
            "invalid_parameter", f"statistic must be one of {', '.join(STATISTICS)}."
        )
    if statistic == "quantile" and level is None:
        raise ParameterError("invalid_parameter", "The statistic quantile needs a level.")

    def measure(table: Columns, count: int) -> Floats:
        return _statistic(_given(predictor.predict(table, count), given_above), statistic, level)

    features, width = predictor.features, len(predictor.features)
    columns, n_rows = feature_columns(features, X, n_rows)
    own = {f.name: plain_column(f, columns[f.name]) for f in features}
    reference = predictor.reference.columns(features)
    starts = measure(reference, SIZE)
    ranks = np.random.default_rng(seed).permuted(np.tile(np.arange(width), (SIZE // 2, 1)), axis=1)
    ranks = np.concatenate([ranks, width - 1 - ranks])  # each order, and its reverse
    steps = np.empty((n_rows * SIZE, width))
    for block in blocks(len(steps) if width else 0, 2**22 // max(width**2, 256)):
        row, walk = np.divmod(np.arange(block.start, block.stop), SIZE)
        table = {
            name: np.where(
                ranks[walk, place, None] <= np.arange(width),
                column[row, None],
                reference[name][walk, None],
            ).ravel()
            for place, (name, column) in enumerate(own.items())
        }
        path = measure(table, len(row) * width).reshape(len(row), width)
        steps[block] = np.take_along_axis(np.diff(path, prepend=starts[walk, None]), ranks[walk], 1)
    return Explanation(float(starts.mean()), steps.reshape(n_rows, SIZE, width).mean(axis=1))
