"""Health, readiness, request ids and metrics."""

import re

from tests.support.client import expect, problem


def test_a_new_service_is_alive_and_ready(client):
    assert expect(client.get("/healthz")) == expect(client.get("/readyz")) == {"status": "ok"}
    assert client.head("/healthz").status_code == client.head("/readyz").status_code == 200


def test_an_unknown_route_or_method_gets_a_problem_document(client):
    assert "/v1/nothing" in problem(client.get("/v1/nothing"), 404, "not_found")["detail"]
    problem(client.put("/healthz"), 405, "method_not_allowed")


def test_readiness_fails_while_the_store_cannot_be_written(start_service, tmp_path):
    store = tmp_path / "store"
    client = start_service(storage_url=store.as_uri())
    store.rmdir()
    store.touch()
    problem(client.get("/readyz"), 503, "storage_unavailable")
    problem(client.post("/v1/datasets", content=b"x,y\n1,2\n"), 503, "storage_unavailable")
    expect(client.get("/healthz"))
    store.unlink()
    expect(client.get("/readyz"))
    assert client.items("datasets") == []


def test_a_plain_request_id_is_kept_and_any_other_replaced(client):
    def answered(given):
        return client.get("/healthz", headers={"X-Request-ID": given}).headers["x-request-id"]

    assert answered("order-17") == "order-17"
    assert re.fullmatch("[0-9a-f]{16}", answered('"} <b>'))


def test_an_unforeseen_error_is_a_problem_that_points_to_the_log(client, monkeypatch, caplog):
    monkeypatch.setattr(client.context.storage, "check", lambda: 1 / 0)
    response = client.get("/metrics")
    assert response.headers["x-request-id"] in problem(response, 500, "internal_error")["detail"]
    assert "ZeroDivisionError" in caplog.text


def test_metrics_count_requests_by_route_and_jobs_by_outcome(start_service):
    client = start_service()
    dataset = client.upload()["id"]
    lookups = {"route": "/v1/jobs/{job_id}", "method": "GET", "status": "200"}
    before = client.metric("lincde_request_duration_seconds_count", **lookups)
    first, _ = (client.job(client.submit(dataset)["id"]) for _ in range(2))
    expect(client.post(f"/v1/jobs/{first['id']}/cancel"))
    expect(client.delete(f"/v1/jobs/{first['id']}"), 204)
    assert client.metric("lincde_request_duration_seconds_count", **lookups) == before + 2
    assert client.metric("lincde_jobs", status="queued") == 1
    assert client.metric("lincde_queue_wait_seconds") > 0
    assert client.metric("lincde_job_duration_seconds_count", status="cancelled") == 1
    assert client.metric("lincde_workers") == 0


def test_a_data_folder_may_have_any_name(start_service, tmp_path):
    client = start_service(data_dir=tmp_path / "50% of my données? #1")
    assert client.submit(client.upload()["id"])["status"] == "queued"
    assert len(list(tmp_path.iterdir())) == 1
