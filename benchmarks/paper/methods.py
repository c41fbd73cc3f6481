"""The two methods that the paper compares, and the scores of their quantiles."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from quantile_forest import RandomForestQuantileRegressor

import lincde
from benchmarks.samples import Sample, pinball
from benchmarks.simulations import Floats

BOOSTING = {
    "method": "boosting",
    "n_trees": 500,
    "learning_rate": 0.05,
    "max_leaves": 3,
    "early_stopping": True,
}
LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
LOSSES = [f"{level:.0%}" for level in LEVELS]
FINE_LEVELS = np.arange(1, 100) / 100
FOREST_BINS = 20


@dataclass(frozen=True)
class Forecast:
    """A method's answers for the test rows: quantiles at `FINE_LEVELS`, and each row's density."""

    quantiles: Floats
    log_densities: Floats
    importance: Floats

    def losses(self, y: Floats) -> list[float]:
        """The pinball loss at each of `LEVELS`."""
        return [pinball(y, self.at(level)[:, None], level) for level in LEVELS]

    def at(self, level: float) -> Floats:
        """The quantiles at a whole percentage."""
        return self.quantiles[:, round(100 * level) - 1]


def fit(X: Any, y: Floats, params: dict[str, Any]) -> lincde.Model:
    """LinCDE on one core."""
    return lincde.fit(X, y, params, n_jobs=1)


def importance(model: lincde.Model) -> Floats:
    """The covariates' shares of importance, in the table's order."""
    return np.array([model.report.importance[feature.name] for feature in model.features])


def log_densities(model: lincde.Model, X: Any, y: Floats) -> Floats:
    """Each row's log density at its response."""
    return model.predict(X).log_density(y[:, None])[:, 0]


def forecast(model: lincde.Model, sample: Sample) -> Forecast:
    """LinCDE's answers."""
    quantiles = model.predict(sample.test_X).quantiles(FINE_LEVELS)
    densities = log_densities(model, sample.test_X, sample.test_y)
    return Forecast(quantiles, densities, importance(model))


def forest_forecast(sample: Sample) -> Forecast:
    """A quantile forest's answers. As in the paper, its density comes from 20 even bins."""
    forest = _tuned_forest(sample.X, sample.y)
    quantiles = forest.predict(sample.test_X, quantiles=FINE_LEVELS.tolist())
    everything = np.concatenate([sample.y, sample.test_y])
    margin = np.ptp(everything) / 1000
    edges = np.linspace(everything.min() - margin, everything.max() + margin, FOREST_BINS + 1)
    bins = np.searchsorted(edges, sample.test_y) - 1
    masses = [
        np.diff(np.interp(edges[b : b + 2], [edges[0], *row, edges[-1]], [0, *FINE_LEVELS, 1]))[0]
        for b, row in zip(bins, quantiles, strict=True)
    ]
    return Forecast(quantiles, np.log(masses / np.diff(edges)[0]), forest.feature_importances_)


def _tuned_forest(X: Floats, y: Floats) -> Any:
    def grow(n_rows: int, leaf: int) -> Any:
        return RandomForestQuantileRegressor(
            100, min_samples_leaf=leaf, max_samples_leaf=None, max_features=0.5, random_state=0
        ).fit(X[:n_rows], y[:n_rows])

    def loss(leaf: int) -> float:
        cut = round(0.8 * len(y))
        return pinball(y[cut:], grow(cut, leaf).predict(X[cut:], LEVELS.tolist()), LEVELS)

    return grow(len(y), min((5, 20), key=loss))
