"""Fits as jobs: what they store, what is refused, and the queue."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest

import core
from tests.support.client import ENDLESS, TINY, expect, problem, table_csv


def mixed_csv():
    rng = np.random.default_rng(1)
    lines = ["x,code,shop,day,w,signed,flat,y,z"]
    for i in range(240):
        x, code = rng.uniform(), i % 3
        y = x + 2 * (code == 1) + rng.normal(0, 0.3)
        day = np.datetime64("2024-01-01") + i
        lines.append(f"{x},{code},s{i % 12},{day},{1 + i % 2},{i % 5 - 1},7,{y},{y + rng.normal()}")
    return "\n".join(lines).encode()


@pytest.fixture(scope="module")
def dataset(client):
    return client.upload()["id"]


@pytest.fixture(scope="module")
def mixed(client):
    return client.upload(mixed_csv())["id"]


@pytest.fixture(scope="module")
def base(client, dataset):
    return client.fit(dataset, name="jobs-base")


def feature_types(client, model_id):
    features = expect(client.get(f"/v1/models/{model_id}"))["features"]
    return {feature["name"]: feature["type"] for feature in features}


def test_a_job_goes_from_queued_to_a_stored_model(client, dataset):
    body = {"dataset_id": dataset, "target": "y", "name": "jobs-first", "params": TINY}
    response = client.post("/v1/jobs", json=body)
    job = expect(response, 202)
    assert response.headers["location"] == f"/v1/jobs/{job['id']}"
    assert [job[key] for key in ("status", "progress", "model_id", "error")] == [
        "queued", 0, None, None,
    ]  # fmt: skip

    job = client.wait(job["id"])
    assert (job["status"], job["progress"], job["attempts"]) == ("succeeded", 1, 1)
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]
    model = expect(client.get("/v1/models/jobs-first@1"))
    assert (model["id"], model["job_id"]) == (job["model_id"], job["id"])
    problem(client.post(f"/v1/jobs/{job['id']}/cancel"), 409, "job_ended")

    expect(client.delete(f"/v1/jobs/{job['id']}"), 204)
    problem(client.get(f"/v1/jobs/{job['id']}"), 404, "job_not_found")
    (_, high), (low, _) = client.quantiles("jobs-first")
    assert high < low + 2  # A model that ignored the features would have a wider gap.


def test_a_job_gives_the_model_that_the_core_gives(client, mixed):
    model_id = client.fit(mixed, features=["x", "code"], categorical=["code"], weight="w")
    assert feature_types(client, model_id) == {"x": "number", "code": "category"}
    table = np.genfromtxt(mixed_csv().decode().splitlines(), delimiter=",", names=True)
    columns = {"x": table["x"], "code": table["code"]}
    direct = core.fit(columns, table["y"], TINY, weights=table["w"], categorical=["code"])
    body = {"rows": [{"x": 0.5, "code": 1}], "levels": [0.1, 0.9]}
    answer = expect(client.post(f"/v1/models/{model_id}/quantiles", json=body))
    expected = direct.predict({"x": np.array([0.5]), "code": np.array([1.0])}).quantiles([0.1, 0.9])
    np.testing.assert_allclose(answer["quantiles"], expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("fields", "left_out"),
    [
        ({"weight": "w", "group_by": "shop"}, {"y", "w", "shop"}),
        ({"order_by": "day"}, {"y"}),
        ({"order_by": "day", "group_by": "shop"}, {"y"}),
        ({"targets": ["y", "z"]}, {"y", "z"}),
        ({"features": []}, {"x", "code", "shop", "day", "w", "signed", "flat", "y", "z"}),
    ],
)
def test_the_features_are_the_columns_with_no_other_role(client, mixed, fields, left_out):
    model_id = client.fit(mixed, params=TINY | {"early_stopping": True}, **fields)
    columns = mixed_csv().decode().partition("\n")[0].split(",")
    assert list(feature_types(client, model_id)) == [c for c in columns if c not in left_out]


def test_a_model_can_be_continued(client, base):
    model_id = client.fit(client.upload(table_csv(seed=5))["id"], base_model="jobs-base")
    assert expect(client.get(f"/v1/models/{model_id}"))["parent_id"] == base
    table = pl.read_csv(table_csv(seed=5))
    older = core.loads(client.get(f"/v1/models/{base}/export").content)
    rows = {"x": [0.2, 0.9], "group": ["a", "b"]}
    continued, fresh = (
        core.fit(table.drop("y"), table["y"], TINY, base_model=start)
        .predict(rows)
        .quantiles([0.1, 0.9])
        for start in (older, None)
    )
    np.testing.assert_allclose(client.quantiles(model_id), continued, rtol=1e-5)
    assert np.abs(continued - fresh).max() > 0.05


def test_a_continued_model_cannot_change_the_type_of_a_feature(client, dataset, base):
    body = {"dataset_id": dataset, "target": "y", "base_model": base, "categorical": ["x"]}
    assert problem(client.post("/v1/jobs", json=body), 422, "invalid_categorical")["column"] == "x"


def test_long_ids_are_never_merged(client):
    ids = [2**60, 2**60 + 1]
    lines = [f"{ids[n % 2]},{n % 2 * 5 + n / 200}" for n in range(200)]
    table = "\n".join(["shop,y", *lines]).encode()
    body = {"dataset_id": client.upload(table)["id"], "target": "y"}
    for role in ({"categorical": ["shop"]}, {"group_by": "shop"}):
        assert "category=shop" in problem(client.post("/v1/jobs", json=body | role), 422)["detail"]
    model_id = client.fit(client.upload(table, category="shop")["id"], categorical=["shop"])
    body = {"rows": [{"shop": shop} for shop in ids], "levels": [0.5]}
    answer = expect(client.post(f"/v1/models/{model_id}/quantiles", json=body))
    assert answer["quantiles"][0] < answer["quantiles"][1] and not answer["warnings"]


def test_a_boolean_that_is_called_categorical_keeps_its_spellings(client):
    lines = [f"{'yes' if n % 2 else 'no'},{n % 2 * 5 + n / 200}" for n in range(200)]
    dataset = client.upload("\n".join(["sale,y", *lines]).encode())["id"]
    model_id = client.fit(dataset, categorical=["sale"])
    body = {"rows": [{"sale": value} for value in ("yes", True, 1, "no")], "levels": [0.5]}
    answer = expect(client.post(f"/v1/models/{model_id}/quantiles", json=body))
    yes, true, one, no = answer["quantiles"]
    assert yes == true == one > no and not answer["warnings"]


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"target": "nope"}, "nope"),
        ({"target": "shop"}, "shop"),
        ({"target": "day"}, "day"),
        ({"target": "flat"}, "flat"),
        ({"target": None}, "target"),
        ({"targets": ["y", "z"]}, "target"),
        ({"target": None, "targets": ["y", "y"]}, "twice"),
        ({"target": None, "targets": ["y", "flat"]}, "flat"),
        ({"features": ["x", "nope"]}, "nope"),
        ({"features": ["x", "y"]}, "both"),
        ({"features": ["x", "x"]}, "twice"),
        ({"features": ["x"], "categorical": ["code"]}, "code"),
        ({"weight": "shop"}, "shop"),
        ({"weight": "signed"}, "weight column 'signed'"),
        ({"weight": "y"}, "both"),
        ({"order_by": "nope"}, "nope"),
        ({"order_by": "y"}, "both"),
        ({"group_by": "y"}, "both"),
        ({"name": "a/b"}, "name must start with a letter or a digit"),
        ({"colour": "red"}, "colour"),
        ({"params": {"trees": 3}}, "trees"),
        ({"params": {"n_trees": 0}}, "n_trees"),
        ({"params": {"n_trees": True}}, "n_trees"),
        ({"params": {"method": "magic"}}, "boosting"),
        ({"params": {"df": 12, "n_basis": 5}}, "n_basis"),
        ({"params": {"transform": "log"}}, "log"),
        ({"params": {"support": [1, 0]}}, "support"),
        ({"params": {"grid": {"df": [1]}}}, "df"),
        ({"params": {"grid": {"seed": [1]}}}, "seed"),
        ({"base_model": "jobs-base"}, "group"),
        ({"base_model": "jobs-base", "features": ["x"]}, "features"),
    ],
)
def test_what_is_plainly_wrong_is_refused_at_submission(client, mixed, base, fields, named):
    before = client.items("jobs", limit=1)
    response = client.post("/v1/jobs", json={"dataset_id": mixed, "target": "y"} | fields)
    assert named in problem(response, 422)["detail"]
    assert client.items("jobs", limit=1) == before


def test_too_few_rows_and_absent_inputs_are_refused(client, dataset):
    body = {"dataset_id": client.upload(table_csv(2))["id"], "target": "y"}
    assert "rows" in problem(client.post("/v1/jobs", json=body), 422)["detail"]
    problem(client.post("/v1/jobs", json=body | {"dataset_id": "nope"}), 404)
    problem(client.post("/v1/jobs", json=body | {"dataset_id": dataset, "base_model": "no"}), 404)
    problem(client.get("/v1/jobs", params={"name": "a\0b"}), 422, "invalid_text")


def test_gaps_and_words_are_refused_by_their_columns_name(client):
    lines = [f"{n},,{n or ''},{n}" if n < 20 else f",{n},{n},w{n}" for n in range(40)]
    body = {"dataset_id": client.upload("\n".join(["y,z,day,mixed", *lines]))["id"]}

    def refusal(**fields):
        return problem(client.post("/v1/jobs", json=body | fields), 422)

    assert "every target" in refusal(targets=["y", "z"])["detail"]
    assert "'w20' is not a number" in refusal(target="mixed")["detail"]
    for role in ("weight", "order_by", "group_by"):
        assert refusal(target="y", **{role: "day"})["column"] == "day"


def test_a_body_is_json_whatever_type_it_claims(client):
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    answer = client.post("/v1/jobs", content='{"dataset_id": "no", "target": "y"}', headers=headers)
    problem(answer, 404, "dataset_not_found")
    answer = client.post("/v1/jobs", content='{"target": "durée"}'.encode("cp1252"))
    assert "utf-8" in problem(answer, 422, "invalid_json")["detail"]
    assert "JSON object" in problem(client.post("/v1/jobs", json=[]), 422)["detail"]


def test_cancelling_a_running_job_frees_the_worker_and_keeps_nothing(client, dataset):
    job = client.submit(dataset, name="jobs-cancelled", params=ENDLESS)
    running = client.await_progress(job["id"])
    assert running["progress"] < 1 and running["stage"] not in (None, "starting")
    problem(client.delete(f"/v1/jobs/{job['id']}"), 409, "job_active")
    for _ in range(2):
        assert expect(client.post(f"/v1/jobs/{job['id']}/cancel"))["status"] == "cancelled"
    client.fit(dataset)
    assert client.job(job["id"])["status"] == "cancelled"
    assert client.items("models", name="jobs-cancelled") == []


def test_a_repeated_key_gives_the_first_job_even_at_once(start_service):
    client = start_service(max_queued_jobs=1)
    body = {"dataset_id": client.upload()["id"], "target": "y"}

    def submit(key):
        return client.post("/v1/jobs", json=body, headers={"Idempotency-Key": key})

    with ThreadPoolExecutor(8) as pool:
        (job_id,) = {expect(response, 202)["id"] for response in pool.map(submit, "a" * 8)}
    assert [job["id"] for job in client.items("jobs")] == [job_id]

    refused = submit("b")
    problem(refused, 429, "queue_full")
    assert int(refused.headers["retry-after"]) > 0
    expect(client.post(f"/v1/jobs/{job_id}/cancel"))
    assert expect(submit("b"), 202)["id"] != job_id


def test_waiting_jobs_are_listed_waited_for_and_keep_their_dataset(start_service):
    client = start_service()
    dataset = client.upload()["id"]
    ids = [client.submit(dataset, name=name)["id"] for name in "aba"]
    first = expect(client.get("/v1/jobs", params={"limit": 2}))
    second = expect(client.get("/v1/jobs", params={"limit": 2, "cursor": first["next_cursor"]}))
    assert [job["id"] for job in first["items"] + second["items"]] == ids[::-1]
    assert second["next_cursor"] is None

    began = time.monotonic()
    assert expect(client.get(f"/v1/jobs/{ids[0]}", params={"wait": 0.2}))["status"] == "queued"
    assert time.monotonic() - began >= 0.2

    expect(client.post(f"/v1/jobs/{ids[0]}/cancel"))
    assert [job["id"] for job in client.items("jobs", name="a", status="queued")] == ids[2:]
    for job_id in ids[1:]:
        problem(client.delete(f"/v1/datasets/{dataset}"), 409, "in_use")
        expect(client.post(f"/v1/jobs/{job_id}/cancel"))
    expect(client.delete(f"/v1/datasets/{dataset}"), 204)
