"""A repeated `Idempotency-Key` makes nothing new, and is refused with another request."""

from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
import sqlalchemy as sa

from app.client import Client
from app.store.records import JobRecord
from tests.support.client import expect, problem, table_csv
from tests.support.models import dated_model, known_rows, store
from tests.support.service import running_service


@pytest.fixture(scope="module")
def service(new_settings):
    with running_service(new_settings(worker=False)) as client:
        store(client, name="m")
        store(client, dated_model(), name="dated")
        yield client


def requests_of(dataset_id):
    """For each route that takes a key: a request, and others that differ from it."""
    fit, rows = {"dataset_id": dataset_id, "target": "y"}, known_rows(3)
    later = {"day": "2025-03-01", "shop": "a", "sold": 31}
    return {
        "/v1/datasets": [
            {"content": table_csv(20)},
            {"content": table_csv(21)},
            {"content": table_csv(20), "params": {"category": "x"}},
        ],
        "/v1/jobs": [{"json": fit}, {"json": fit | {"params": {"seed": 1}}}],
        "/v1/models/{model}/batch": [
            {"json": {"dataset_id": dataset_id}},
            {"json": {"dataset_id": dataset_id, "levels": [0.5]}},
        ],
        "/v1/models/{model}/advance": [
            {"json": {"rows": [later]}},
            {"json": {"rows": [later] * 2}},
        ],
        "/v1/models/{model}/outcomes": [
            {"json": {"rows": rows}},
            {"json": {"rows": rows[:2]}},
            {"json": {"rows": rows, "at": "2020-01-01"}},
        ],
    }


def test_every_route_that_takes_a_key_refuses_it_with_another_request(service):
    keyed = {
        path
        for path, operations in expect(service.get("/openapi.json"))["paths"].items()
        for parameter in operations.get("post", {}).get("parameters", [])
        if parameter["name"] == "Idempotency-Key"
    }
    requests = requests_of(service.upload()["id"])
    assert keyed == set(requests)
    for path, (first, *others) in requests.items():
        url = path.format(model="dated" if path.endswith("advance") else "m")
        headers = {"Idempotency-Key": path}
        answer = service.post(url, headers=headers, **first).raise_for_status().json()
        for other in others:
            problem(service.post(url, headers=headers, **other), 422, "idempotency_key_reused")
        if "json" in first:  # The order of an object's keys means nothing.
            first["json"] = dict(reversed(first["json"].items()))
        assert service.post(url, headers=headers, **first).json() == answer


def test_uploads_that_overlap_make_one_dataset_and_one_file(service):
    def upload(_):
        options = {"params": {"name": "twins"}, "headers": {"Idempotency-Key": "twins"}}
        return expect(service.post("/v1/datasets", content=table_csv(), **options), 201)["id"]

    with ThreadPoolExecutor(3) as pool:
        ids = set(pool.map(upload, range(3)))
    assert [dataset["id"] for dataset in service.items("datasets", name="twins")] == list(ids)
    assert len(list(service.context.storage.files("datasets"))) == len(service.items("datasets"))


def test_an_upload_whose_answer_is_lost_makes_one_dataset(service):
    def lose_once(_):
        if lost:
            raise lost.pop()

    lost = [httpx.ReadError("cut")]
    with Client(service.url) as client:
        client._transport._http.event_hooks = {"response": [lose_once]}
        dataset = client.upload({"x": [1, 2]}, name="retried")
        assert not lost and client.datasets("retried") == [dataset]


def test_a_key_of_an_earlier_release_still_gives_its_job(service):
    body = {"dataset_id": service.upload()["id"], "target": "y"}
    request = {"json": body, "headers": {"Idempotency-Key": "old"}}
    job = expect(service.post("/v1/jobs", **request), 202)
    with service.context.database.write() as session:
        session.execute(sa.update(JobRecord).filter_by(id=job["id"]).values(request_digest=None))
    assert expect(service.post("/v1/jobs", **request), 202) == job
