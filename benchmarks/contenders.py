"""LinCDE and its peers behind one interface, each using every core that it can.

A peer is imported when it is used, so that it does not count in another's memory.
"""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

import lincde
from benchmarks.simulations import Floats

NINE_LEVELS = np.array([0.05, 0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.9, 0.95])
RATE = 0.1


@dataclass(frozen=True)
class Fitted:
    """A model, how it answers `quantiles(X, levels)` and `log_density(X, y)`, and its storage."""

    model: Any
    quantiles: Callable[[Any, Floats], Floats]
    log_density: Callable[[Any, Floats], Floats] | None = None
    dumps: Callable[[Any], bytes] = pickle.dumps
    loads: Callable[[bytes], Any] = pickle.loads
    interval: Callable[[Any], Any] | None = None  # the quickest way to a 90% interval


def ours(X: Any, y: Floats, **params: Any) -> Fitted:
    """Ours, with any of its parameters."""
    return from_model(lincde.fit(X, y, params))


def from_model(model: lincde.Model) -> Fitted:
    """One of our models, however it was fitted."""
    return Fitted(
        model,
        lambda X, levels: model.predict(X).quantiles(levels),
        lambda X, y: model.predict(X).log_density(y[:, None])[:, 0],
        lincde.dumps,
        lincde.loads,
        lambda X: model.predict(X).intervals(0.9),
    )


def lightgbm(X: Floats, y: Floats, *, n_trees: int, depth: int) -> Fitted:
    """Nine quantile models on one binned table. A query runs all nine, to sort their answers."""
    from lightgbm import Dataset, train

    params = {"objective": "quantile", "num_leaves": 2**depth, "eta": RATE, "verbose": -1}
    table = Dataset(X, y, params={"verbose": -1})
    return _nine([train(params | {"alpha": level}, table, n_trees) for level in NINE_LEVELS])


def stopped_lightgbm(X: Floats, y: Floats, *, n_trees: int = 1000) -> Fitted:
    """Nine quantile models that stop after 30 idle rounds on the last fifth of the rows."""
    from lightgbm import Dataset, early_stopping, train

    params, cut = {"objective": "quantile", "eta": RATE, "verbose": -1}, round(0.8 * len(y))
    table = Dataset(X[:cut], y[:cut], params={"verbose": -1})
    held = [table.create_valid(X[cut:], y[cut:])]

    def fit(level: float) -> Any:
        stop: list[Any] = [early_stopping(30, verbose=False)]
        return train(params | {"alpha": level}, table, n_trees, held, callbacks=stop)

    return _nine([fit(level) for level in NINE_LEVELS])


def _nine(models: list[Any]) -> Fitted:
    def quantiles(X: Floats, levels: Floats) -> Floats:
        nine = np.sort(np.column_stack([np.asarray(model.predict(X)) for model in models]))
        return nine[:, np.searchsorted(NINE_LEVELS, levels)]

    return Fitted(models, quantiles, interval=lambda X: [m.predict(X) for m in models[::8]])


def catboost(X: Floats, y: Floats, *, n_trees: int, depth: int) -> Fitted:
    """A Gaussian whose mean and variance are boosted."""
    from catboost import CatBoostRegressor

    model = CatBoostRegressor(
        loss_function="RMSEWithUncertainty",
        iterations=n_trees,
        depth=depth,
        learning_rate=RATE,
        silent=True,
        allow_writing_files=False,
    ).fit(X, y)

    def normal(X: Floats) -> Any:
        answer = model.predict(X)
        return stats.norm(answer[:, :1], np.sqrt(answer[:, 1:]))

    return _gaussian(model, normal)


def ngboost(X: Floats, y: Floats, *, n_trees: int, depth: int) -> Fitted:
    """A Gaussian boosted by natural gradients. It has no use for a second core."""
    from ngboost import NGBRegressor
    from sklearn.tree import DecisionTreeRegressor

    tree = DecisionTreeRegressor(max_depth=depth, random_state=0)
    model = NGBRegressor(Base=tree, n_estimators=n_trees, learning_rate=RATE, verbose=False).fit(
        X, y
    )

    def normal(X: Floats) -> Any:
        answer = model.pred_dist(X)
        return stats.norm(answer.loc[:, None], answer.scale[:, None])

    return _gaussian(model, normal)


def quantile_forest(X: Floats, y: Floats, *, n_trees: int) -> Fitted:
    """A quantile regression forest with leaves of 20 rows, trying a third of the covariates."""
    from quantile_forest import RandomForestQuantileRegressor

    model = RandomForestQuantileRegressor(
        n_trees, min_samples_leaf=20, max_features=1 / 3, n_jobs=-1, random_state=0
    ).fit(X, y)
    return Fitted(model, lambda X, levels: model.predict(X, quantiles=levels.tolist()))


def _gaussian(model: Any, normal: Callable[[Floats], Any]) -> Fitted:
    return Fitted(
        model,
        lambda X, levels: normal(X).ppf(levels),
        lambda X, y: normal(X).logpdf(y[:, None])[:, 0],
    )


CONTENDERS: dict[str, Callable[..., Fitted]] = {
    "LinCDE": ours,
    "nine LightGBM models": lightgbm,
    "nine stopped LightGBM models": stopped_lightgbm,
    "CatBoost": catboost,
    "NGBoost": ngboost,
    "quantile-forest": quantile_forest,
}
