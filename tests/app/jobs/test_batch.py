"""A batch scores a stored dataset, as a job."""

import io

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from app.jobs import batch
from app.queries import columns
from app.queries.requests import BatchQuery
from tests.support.client import expect, problem, table_csv
from tests.support.models import joint_model, plain_model, store


@pytest.fixture(scope="module")
def model_id(client):
    return store(client)["id"]


def submit(client, model_id, content, **fields):
    body = {"dataset_id": client.upload(content)["id"], **fields}
    return client.post(f"/v1/models/{model_id}/batch", json=body)


def download(client, dataset_id):
    answer = client.get(f"/v1/datasets/{dataset_id}/download", params={"format": "parquet"})
    return pl.read_parquet(io.BytesIO(answer.content))


def quantiles(predictor, frame, levels):
    features = {name: frame[name].to_numpy() for name in ("x", "group")}
    return predictor.predict(features).quantiles(levels)


def test_a_batch_adds_quantiles_to_the_input(client, model_id):
    response = submit(client, model_id, table_csv(), levels=[0.1, 0.9, 0.1])
    job = client.wait(expect(response, 202)["id"])
    assert response.headers["location"] == f"/v1/jobs/{job['id']}"
    assert (job["status"], job["progress"]) == ("succeeded", 1)
    scored, source = download(client, job["output_dataset_id"]), pl.read_csv(table_csv())
    assert scored.columns == ["x", "group", "y", "y_q0.1", "y_q0.9"]
    assert scored[:, :3].equals(source)
    assert_allclose(scored[:, 3:].to_numpy(), quantiles(plain_model(), source, [0.1, 0.9]))


def test_a_batch_scores_a_joint_models_target(client):
    model_id = store(client, joint_model())["id"]
    problem(submit(client, model_id, table_csv(20)), 422)
    job = client.wait(expect(submit(client, model_id, table_csv(20), target="z"), 202)["id"])
    scored = download(client, job["output_dataset_id"])
    expected = quantiles(joint_model().marginal("z"), scored, [0.5])
    assert_allclose(scored["z_q0.5"], expected[:, 0])


def test_parts_keep_their_order_and_report_progress(client, model_id, monkeypatch):
    monkeypatch.setattr(columns, "MAX_PART_ROWS", 25)
    dataset_id = client.upload(table_csv() + b"0.5,new,1\n")["id"]
    task = batch.plan_batch(client.context, model_id, BatchQuery(dataset_id=dataset_id))
    shares = []
    record = batch.score_dataset(client.context, task, progress=shares.append)
    with client.context.database.write() as session:
        session.add(record)
    assert_allclose(shares, np.append(np.arange(25, 301, 25), 301) / 301)
    scored = download(client, record.id)
    assert scored[:, :3].equals(download(client, dataset_id))
    assert_allclose(scored["y_q0.5"], quantiles(plain_model(), scored, [0.5])[:, 0], atol=1e-5)
    (note,) = expect(client.get(f"/v1/datasets/{record.id}"))["notes"]
    assert (note["column"], note["row"]) == ("group", 300)


@pytest.mark.parametrize(
    ("content", "code", "column"),
    [
        (b"x,y\n1,2\n3,4\n", "missing_feature", "group"),
        (b"x,group,y_q0.5\n1,a,2\n3,b,4\n", "duplicate_column", "y_q0.5"),
        (b"x,group\nlow,a\nhigh,b\n", "invalid_value", "x"),
    ],
)
def test_what_would_fail_the_job_is_refused_at_once(client, model_id, content, code, column):
    assert problem(submit(client, model_id, content), 422, code)["column"] == column


def test_a_bad_value_fails_the_job_and_is_named(client, model_id):
    content = b"x,group\n" + b",a\n" * batch.CHECKED_ROWS + b"low,a\nhigh,b\n"
    job = client.wait(expect(submit(client, model_id, content), 202)["id"])
    assert (job["status"], job["output_dataset_id"]) == ("failed", None)
    assert (job["error"]["column"], job["error"]["row"]) == ("x", batch.CHECKED_ROWS)


def test_a_waiting_batch_keeps_its_model_until_it_is_cancelled(start_service):
    client = start_service(max_columns=6)
    model_id = store(client)["id"]
    problem(submit(client, model_id, None, levels=[0.1, 0.2, 0.3, 0.4]), 422, "too_many_columns")
    client.headers["Idempotency-Key"] = "once"
    job = expect(submit(client, model_id, None), 202)
    problem(client.delete(f"/v1/models/{model_id}"), 409, "in_use")
    expect(client.post(f"/v1/jobs/{job['id']}/cancel"))
    expect(client.delete(f"/v1/models/{model_id}"), 204)
    assert expect(submit(client, model_id, None), 202)["id"] == job["id"]


def test_a_batch_that_an_earlier_release_queued_still_runs(client, model_id):
    stored = {"model_id": model_id, "levels": [0.5], "target": "y", "name": None}
    task = batch.BatchTask.model_validate(stored | {"dataset_id": client.upload()["id"]})
    record = batch.score_dataset(client.context, task, progress=lambda _: None)
    assert [column["name"] for column in record.columns] == ["x", "group", "y", "y_q0.5"]
