"""Short jobs get past long ones, keys take turns, and jobs share a worker's memory."""

from dataclasses import replace

import joblib
import pytest

from app.jobs import service
from app.jobs.cost import Cost
from app.settings import MIB
from app.store.queue import LANES
from app.worker.embedded import embedded_worker
from app.worker.executor import NO_MEMORY
from tests.support.client import ENDLESS, TINY, Client, expect, problem, table_csv
from tests.support.waiting import wait_until


def holder_of(admin, name):
    return Client(
        admin.url, expect(admin.post("/v1/keys", json={"name": name, "can": ["fit"]}), 201)["key"]
    )


def foresee(monkeypatch, **fields):
    """Let the next fits be foreseen to cost this."""
    monkeypatch.undo()
    real = service.cost_of_fit
    monkeypatch.setattr(service, "cost_of_fit", lambda *each: replace(real(*each), **fields))


def test_short_jobs_end_while_a_long_one_runs(client):
    dataset = client.upload()["id"]
    running, waiting = (client.submit(dataset, params=ENDLESS)["id"] for _ in range(2))
    try:
        client.await_progress(running)
        path = f"/v1/models/{client.fit(dataset)}/batch"
        batch = expect(client.post(path, json={"dataset_id": dataset}), 202)
        assert client.wait(batch["id"])["status"] == "succeeded"
        states = [
            (client.job(job)["status"], client.job(job)["attempts"]) for job in (running, waiting)
        ]
        assert states == [("running", 1), ("queued", 0)]
    finally:
        for job_id in (waiting, running):
            client.post(f"/v1/jobs/{job_id}/cancel")


def test_a_jobs_lane_follows_its_size_and_parameters(start_service):
    client = start_service()
    small, large = client.upload()["id"], client.upload(table_csv(60_000))["id"]
    dated = "day,y\n" + "".join(f"2024-01-{1 + n % 28:02},{n}\n" for n in range(100))
    quick, short, long = LANES
    for dataset, params, lane in (
        (small, {}, quick),
        (client.upload(dated.encode())["id"], {}, short),
        (small, {"effort": "best"}, short),
        (small, {"method": "boosting", "grid": {"max_leaves": [2, 4, 8], "df": [3, 4]}}, short),
        (large, {}, short),
        (small, ENDLESS, long),
        (small, ENDLESS | {"time_limit": 1}, quick),
    ):
        job_id = client.submit(dataset, params=params)["id"]
        with client.context.database.read() as session:
            assert service.lifecycle.find_job(session, job_id).lane == lane, params


@pytest.mark.slow
def test_keys_take_turns(start_service):
    admin = start_service(api_keys=("root",))
    dataset = admin.upload()["id"]
    with holder_of(admin, "many") as many, holder_of(admin, "few") as few:
        for _ in range(3):  # Cancelled jobs cost a key no turns.
            expect(few.post(f"/v1/jobs/{few.submit(dataset)['id']}/cancel"))
        ids = [holder.submit(dataset)["id"] for holder in [many] * 4 + [few] * 2 + [admin]]
    with embedded_worker(admin.context.settings):
        jobs = sorted(map(admin.wait, ids), key=lambda job: job["started_at"])
    assert [ids.index(job["id"]) for job in jobs] == [0, 4, 6, 1, 5, 2, 3]


def test_one_key_cannot_fill_the_queue_against_another(start_service):
    admin = start_service(api_keys=("root",), max_queued_jobs=4)
    body = {"dataset_id": admin.upload()["id"], "target": "y"}
    with holder_of(admin, "other") as other:
        answers = [holder.post("/v1/jobs", json=body) for holder in [admin] * 5 + [other] * 3]
    assert [answer.status_code for answer in answers] == [202] * 4 + [429, 202, 202, 429]
    problem(answers[-1], 429, "queue_full")


def test_the_most_processes_that_fit():
    cost = Cost(alone_bytes=100, helper_bytes=30)
    limits = (99, 100, 159, 160, 219, 10**6)
    assert [cost.processes_within(limit, 8) for limit in limits] == [0, 1, 1, 2, 3, 8]


@pytest.mark.slow
def test_jobs_keep_within_the_memory_limit_together(start_service, monkeypatch):
    client = start_service(worker=True, worker_memory_bytes=1000 * MIB)
    dataset = client.upload()["id"]
    foresee(monkeypatch, alone_bytes=600 * MIB, helper_bytes=0)
    long = client.await_progress(client.submit(dataset, params=ENDLESS)["id"])["id"]
    foresee(monkeypatch, alone_bytes=1001 * MIB)
    refusal = client.wait(client.submit(dataset)["id"])["error"]
    assert refusal["code"] == "memory_limit" and "1,001 MiB" in refusal["detail"]
    foresee(monkeypatch, alone_bytes=300 * MIB, helper_bytes=300 * MIB)
    client.fit(dataset)  # in one process
    foresee(monkeypatch, alone_bytes=500 * MIB)
    for is_cancelled in (True, False):
        job_id = client.submit(dataset)["id"]
        wait_until(lambda job_id=job_id: client.job(job_id)["stage"] == NO_MEMORY)
        assert client.job(job_id)["status"] == "queued"
        expect(client.post(f"/v1/jobs/{job_id if is_cancelled else long}/cancel"))
    assert client.wait(job_id)["status"] == "succeeded"


@pytest.mark.slow
@pytest.mark.skipif(joblib.cpu_count() < 2, reason="With one core no fit is spread.")
def test_a_fit_takes_fewer_processes_where_that_fits(start_service, monkeypatch):
    client = start_service(worker=True, worker_memory_bytes=200 * MIB)
    dataset, spread = client.upload()["id"], TINY | {"grid": {"max_leaves": [2, 4]}}

    def attempts():
        job = client.wait(client.submit(dataset, params=spread)["id"])
        assert job["status"] == "succeeded", job
        return job["attempts"]

    assert attempts() == 1
    foresee(monkeypatch, helper_bytes=0)  # Too low an estimate costs an attempt, and not the job.
    assert attempts() > 1
