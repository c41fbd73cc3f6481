"""Small models fitted in the test's own process, to import into a service."""

from functools import cache

import numpy as np

import core
from app.queries.routes import router
from tests.support.client import TINY, expect, problem

SCHEMAS = {route.path.rpartition("/")[2]: route.response_model for route in router.routes}
ROWS = [{"x": 0.1, "group": "a"}, {"x": 0.9, "group": "b"}, {"x": None, "group": None}]
COLUMNS = {"x": np.array([0.1, 0.9, np.nan]), "group": np.array(["a", "b", None], dtype=object)}


def simulate(n_rows=400, seed=0, shift=0.0):
    """Features `x` and `group`, and a response that depends on both."""
    rng = np.random.default_rng(seed)
    x, group = rng.uniform(0, 1, n_rows), rng.choice(["a", "b", "c"], n_rows).astype(object)
    return {"x": x, "group": group}, shift + 3 * x + (group == "b") + rng.normal(0, 0.3, n_rows)


def known_rows(n_rows, seed=0, shift=0.0):
    """Rows of `simulate` that hold their response `y`."""
    features, y = simulate(n_rows, seed, shift)
    values = zip(features["x"].tolist(), features["group"], y.tolist(), strict=True)
    return [dict(zip(("x", "group", "y"), row, strict=True)) for row in values]


@cache
def plain_model(shift=0.0):
    params = TINY | {"learning_rate": 0.5, "calibration_fraction": 0.25, "early_stopping": True}
    return core.fit(*simulate(shift=shift), params, n_jobs=1)


@cache
def joint_model():
    features, y = simulate()
    z = np.random.default_rng(1).normal(-y, 0.5)
    return core.fit_joint(features, {"y": y, "z": z}, TINY, n_jobs=1)


@cache
def dated_model():
    """Shops a and b sell about 30 and 60 a day, up to the end of February 2025."""
    day = np.tile(np.arange("2025-01-01", "2025-03-01", dtype="datetime64[D]"), 2)
    shop = np.repeat(["a", "b"], 59)
    sold = np.where(shop == "a", 30, 60) + np.random.default_rng(0).normal(size=118)
    table, ties = {"day": day, "shop": shop}, {"order": day, "groups": shop}
    return core.fit(table, sold, {"method": "tree"}, target="sold", n_jobs=1, **ties)


def store(client, model=None, **query):
    """Import a model, by default `plain_model()`, and return its description."""
    content = core.dumps(model or plain_model())
    return expect(client.post("/v1/models/import", content=content, params=query), 201)


def asker(client, model):
    """Stores a model, and gives a function that queries it and checks the answer's shape."""
    model_id = store(client, model)["id"]

    def ask(route, error=None, **body):
        body = {key: value for key, value in ({"rows": ROWS} | body).items() if value is not None}
        response = client.post(f"/v1/models/{model_id}/{route}", json=body)
        if error:
            return problem(response, 422, error)
        answer = expect(response)
        SCHEMAS[route].model_validate_json(response.content, strict=True, extra="forbid")
        assert answer["model_id"] == model_id
        return answer

    ask.model_id = model_id
    return ask
