"""Small models fitted in the test's own process, to import into a service."""

from functools import cache

import numpy as np

import core
from tests.support.client import TINY, expect

ROWS = [{"x": 0.1, "group": "a"}, {"x": 0.9, "group": "b"}, {"x": None, "group": None}]
COLUMNS = {"x": np.array([0.1, 0.9, np.nan]), "group": np.array(["a", "b", None], dtype=object)}


def simulate(n_rows=400, seed=0, shift=0.0):
    """Features `x` and `group`, and a response that depends on both."""
    rng = np.random.default_rng(seed)
    x, group = rng.uniform(0, 1, n_rows), rng.choice(["a", "b", "c"], n_rows).astype(object)
    return {"x": x, "group": group}, shift + 3 * x + (group == "b") + rng.normal(0, 0.3, n_rows)


@cache
def plain_model(shift=0.0):
    params = TINY | {"learning_rate": 0.5, "calibration_fraction": 0.25, "early_stopping": True}
    return core.fit(*simulate(shift=shift), params, n_jobs=1)


@cache
def joint_model():
    features, y = simulate()
    z = np.random.default_rng(1).normal(-y, 0.5)
    return core.fit_joint(features, {"y": y, "z": z}, TINY, n_jobs=1)


def store(client, model=None, **query):
    """Import a model, by default `plain_model()`, and return its description."""
    content = core.dumps(model or plain_model())
    return expect(client.post("/v1/models/import", content=content, params=query), 201)
