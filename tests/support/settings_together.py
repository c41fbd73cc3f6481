"""A generated table with a known mean, on which any set of settings can be tried."""

from dataclasses import dataclass, field, replace

import numpy as np

import core

FIRST_DAY = np.datetime64("2024-01-01")
PARAMS = {
    "monotone": {"monotone": {"price": "decreasing"}},
    "calibration": {"calibration_fraction": 0.2},
    "transform": {"transform": "log"},
    "centering": {"centering": "linear"},
    "grid": {"grid": {"df": [3, 5]}},
    "boosting": {"method": "boosting", "n_trees": 25, "learning_rate": 0.2, "max_leaves": 4},
}
SETTINGS = (
    *("weights", "dates", "subjects", "exposure", "event", "brackets", "counts", "zeros"),
    *("update", "joint", *PARAMS),
)


@dataclass
class Case:
    """`given` holds the arguments of `fit`, and `mean` the truth for the rows of `queries`."""

    X: dict
    y: np.ndarray
    params: dict
    given: dict = field(default_factory=dict)
    queries: dict = field(default_factory=dict)
    mean: np.ndarray | None = None

    def rows(self, chosen):
        given = {k: v[chosen] if isinstance(v, np.ndarray) else v for k, v in self.given.items()}
        X = {name: column[chosen] for name, column in self.X.items()}
        return replace(self, X=X, y=self.y[chosen], given=given)

    def fit(self, **more):
        model = core.fit(self.X, self.y, self.params, n_jobs=1, **self.given, **more)
        return core.loads(core.dumps(model))

    def fit_joint(self, **more):
        Y = {"y": self.y, "z": (1 + self.y) * np.random.default_rng(0).gamma(4, size=len(self.y))}
        model = core.fit_joint(self.X, Y, self.params, n_jobs=1, **self.given, **more)
        return core.loads(core.dumps(model))


def make_case(settings, seed, n_rows=480, n_queries=120, level=1.0):
    """Twelve shops, whose sales fall with the price. Queries of a dated table are a day ahead."""
    rng, count = np.random.default_rng(seed), n_rows + n_queries
    X = {"price": rng.uniform(1, 3, count), "size": rng.normal(size=count)}
    mean, given, shop = 8 * level * np.exp(-0.6 * (X["price"] - 2)), {}, np.arange(count) % 12
    if "subjects" in settings:
        X["shop"], given["groups"] = np.array([f"shop {each}" for each in shop]), shop
        mean = mean * np.exp(np.linspace(-0.4, 0.4, 12))[shop]
    if "dates" in settings:
        day = np.minimum(np.arange(count), n_rows) // 12 + seed % 2 * (n_rows // 12)
        X["day"], given["order"] = FIRST_DAY + day, day
        mean = mean * np.exp(0.005 * day)
    if "exposure" in settings:
        X["years"] = rng.uniform(0.3, 2, count)
        mean = mean * X["years"]
    y = (
        rng.gamma(2.0 * rng.poisson(mean / 5), 2.5)
        if "zeros" in settings
        else rng.gamma(9, mean / 9)
    )
    y = rng.poisson(y).astype(float) if "counts" in settings else y
    if "weights" in settings:
        given["weights"] = rng.uniform(0.5, 2, count)
    if "brackets" in settings:
        is_rough = (rng.random(count) < 0.5) & (y >= 3)
        y = np.where(is_rough, y // 3 * 3, y)
        given["y_upper"] = y + is_rough * (2 if "counts" in settings else 3)
    if "event" in settings:
        end = np.ceil(rng.uniform(0, 45 * level, count))
        y, given["event"] = np.minimum(y, end), y <= end
    params = {"effort": "fast"}
    for name in set(settings) & set(PARAMS):
        params |= PARAMS[name]
    given |= {"exposure": "years"} if "exposure" in settings else {}
    queries = {name: column[n_rows:] for name, column in X.items()}
    return Case(X, y, params, given, queries, mean[n_rows:]).rows(slice(n_rows))
