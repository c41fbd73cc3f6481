"""Fits with an exposure, censored responses and monotone effects, and what they refuse."""

import numpy as np
import polars as pl
import pytest

from tests.support.client import TINY, expect, problem
from tests.support.responses import FOLLOW_UP, lives, policies, upload

QUICK = TINY | {"learning_rate": 0.4}


def describe(client, model_id):
    return expect(client.get(f"/v1/models/{model_id}"))


def ask(client, model_id, route, **body):
    return expect(client.post(f"/v1/models/{model_id}/{route}", json=body))


def copied(client, model_id):
    content = client.get(f"/v1/models/{model_id}/export").content
    return expect(client.post("/v1/models/import", content=content), 201)


def test_an_exposure_is_a_feature_that_the_mean_is_proportional_to(client):
    table = policies().with_columns(w=pl.when(pl.col("claims") > 0).then(1).otherwise(2))
    fields = {"target": "claims", "features": ["x"], "exposure": "years", "weight": "w"}
    model = copied(client, client.fit(upload(client, table), **fields))
    assert [feature["name"] for feature in model["features"]] == ["x", "years"]
    assert (model["exposure"], model["step"], model["censored"]) == ("years", 1, False)
    rows = [{"x": 0.5, "years": years} for years in (0, 1, 10)]
    answer = ask(client, model["id"], "summary", rows=rows)
    none, one, ten = answer["mean"]
    assert answer["warnings"] == [] and none == pytest.approx(0, abs=1e-9)
    assert one == pytest.approx(2, rel=0.2) and ten == pytest.approx(10 * one, rel=0.01)

    new = upload(client, pl.DataFrame(rows))
    body = {"dataset_id": new, "levels": [], "statistics": ["mean"]}
    job = client.wait(expect(client.post(f"/v1/models/{model['id']}/batch", json=body), 202)["id"])
    scored = client.items(f"datasets/{job['output_dataset_id']}/rows")
    assert [row["claims_mean"] for row in scored] == pytest.approx(answer["mean"])
    body = {"rows": [rows[0], {"x": 0.5, "years": None}]}
    found = problem(client.post(f"/v1/models/{model['id']}/summary", json=body), 422)
    assert (found["column"], found["row"]) == ("years", 1)


@pytest.mark.parametrize(
    ("target", "role", "column"), [("time", "event", "died"), ("low", "target_upper", "high")]
)
def test_censored_lives_keep_their_true_survival(client, target, role, column):
    table = lives().select("group", target, column, w=2)
    dataset_id = upload(client, table)
    fitted = client.fit(dataset_id, target=target, weight="w", params=QUICK, **{role: column})
    model = copied(client, fitted)
    assert [feature["name"] for feature in model["features"]] == ["group"]
    assert (model["censored"], model[role], model["last_follow_up"]) == (True, column, FOLLOW_UP)
    assert model["n_rows"] == len(table) and model["validation"]["crps"] > 0
    ((dead,),) = ask(client, model["id"], "cdf", rows=[{"group": "long"}], y=[11.9])["cdf"]
    assert 1 - dead == pytest.approx(np.exp(-1.19), abs=0.07)  # as exact times, it would be 0.16

    updated = describe(client, client.fit(dataset_id, target=target, base_model=model["id"]))
    assert updated["censored"] and updated[role] == column


def test_a_gap_in_the_target_is_no_lower_bound(client):
    rng = np.random.default_rng(0)
    y, cut = rng.normal(size=(2, 300))
    ends = {"low": np.where(y > cut, cut, np.nan), "high": np.where(y > cut, np.nan, cut)}
    dataset_id = upload(client, pl.DataFrame(ends).fill_nan(None))
    model = describe(client, client.fit(dataset_id, target="low", target_upper="high"))
    assert model["n_rows"] == 300 and model["validation"]["crps"] is None
    found = ask(client, model["id"], "cdf", rows=[{}], y=[-1, 0, 1])["cdf"]
    assert found[0] == pytest.approx([0.16, 0.5, 0.84], abs=0.12)


def test_every_quantile_of_a_monotone_model_moves_one_way(client):
    params = TINY | {"monotone": {"x": "increasing"}}
    model_id = client.fit(upload(client, policies()), target="claims", params=params)
    model = copied(client, model_id)
    assert model["params"]["monotone"] == {"x": "increasing"}
    steps = np.diff(ask(client, model["id"], "profile", feature="x")["quantiles"], axis=0)
    assert steps.min() >= 0 < steps.max()


@pytest.fixture(scope="module")
def every_column(client):
    table = pl.concat([lives(100), policies(100)], how="horizontal_extend")
    return upload(client, table.with_columns(status=pl.col("died") + 1, less=pl.col("time") - 1))


RISING = {"monotone": {"x": "increasing"}}


@pytest.mark.parametrize(
    ("fields", "code", "words"),
    [
        ({"event": "absent"}, "unknown_column", "'absent'"),
        ({"event": "group"}, "invalid_event", "'group' is a category"),
        ({"event": "status"}, "invalid_value", "event column 'status' is not true, false, 1 or 0"),
        ({"event": "died", "features": ["died"]}, "duplicate_column", "part of the response"),
        ({"event": "time"}, "duplicate_column", "a target and event"),
        ({"event": "died", "target_upper": "high"}, "invalid_request", "not both"),
        ({"target_upper": "group"}, "invalid_target_upper", "number column"),
        ({"target_upper": "less"}, "invalid_value", "'less' is below 'time' in row 0"),
        ({"exposure": "group"}, "invalid_exposure", "number column"),
        ({"exposure": "less"}, "invalid_value", "'less' is an exposure"),
        ({"exposure": "time"}, "duplicate_column", "a target and exposure"),
        ({"exposure": "years", "categorical": ["years"]}, "invalid_categorical", "the exposure"),
        ({"exposure": "years", "params": {"step": 2}}, "invalid_parameter", "a step other"),
        ({"event": "died", "params": {"calibration_fraction": 0.2}}, "invalid_parameter", "rank"),
        ({"params": RISING, "features": ["years"]}, "invalid_parameter", "'x' is not a feature"),
        ({"params": RISING, "categorical": ["x"]}, "invalid_parameter", "'x' is a category"),
        ({"event": "group"}, "invalid_event", "holds 'long', 'short'. Give no_event"),
        ({"event": "status", "no_event": "alive"}, "invalid_value", "It holds '1', '2'"),
        ({"no_event": "alive"}, "invalid_parameter", "give event too"),
        ({"entry": "low"}, "invalid_value", "The entry column 'low' is"),
        ({"entry": "group"}, "invalid_entry", "number column"),
        ({"entry": "less", "features": ["less"]}, "duplicate_column", "part of the response"),
    ],
)
def test_what_cannot_be_fitted_is_refused_at_submission(client, every_column, fields, code, words):
    body = {"dataset_id": every_column, "target": "time"} | fields
    assert words in problem(client.post("/v1/jobs", json=body), 422, code)["detail"]
