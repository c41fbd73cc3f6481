"""Processes that share nothing but a database and a store."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.client import ENDLESS, Client, expect, problem
from tests.support.processes import LINCDE
from tests.support.waiting import wait_until

pytestmark = pytest.mark.slow


def test_two_apis_and_two_workers_act_as_one_service(shared, tmp_path):
    shared.settings["worker_timeout_seconds"] = 3600  # A slow worker is not taken for dead.
    workers = [shared.worker(data_dir=tmp_path / name) for name in ("a", "b")]
    one, other = (shared.serve("--no-worker", data_dir=tmp_path / name).client for name in "cd")
    dataset = one.upload()["id"]

    long_jobs = [client.submit(dataset, params=ENDLESS)["id"] for client in (one, other)]
    for job_id in long_jobs:
        one.await_progress(job_id)
    wait_until(lambda: sum(len(worker.logged("Attempt started")) for worker in workers) >= 2)
    assert [len(worker.logged("Attempt started")) for worker in workers] == [1, 1]
    for job_id in long_jobs:
        expect(other.post(f"/v1/jobs/{job_id}/cancel"))

    with ThreadPoolExecutor(8) as pool:
        ids = list(pool.map(lambda client: client.fit(dataset, name="m"), [one, other] * 4))
    assert sorted(model["version"] for model in other.items("models")) == list(range(1, 9))
    assert one.quantiles(ids[0]) == other.quantiles(ids[0])
    for client in (one, other):
        assert client.metric("lincde_job_duration_seconds_count", status="succeeded") == 8

    expect(one.delete(f"/v1/models/{ids[0]}"), 204)
    for client in (one, other):
        rows = {"rows": [{"x": 0.5, "group": "a"}]}
        problem(client.post(f"/v1/models/{ids[0]}/summary", json=rows), 404)
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []


def test_a_delete_that_races_a_submission_never_strands_the_job(shared):
    one, other = (shared.serve("--no-worker").client for _ in range(2))
    with ThreadPoolExecutor(2) as pool:
        for _ in range(20):
            dataset = one.upload()["id"]
            submit = pool.submit(one.post, "/v1/jobs", json={"dataset_id": dataset, "target": "y"})
            one.get("/healthz")
            delete = pool.submit(other.delete, f"/v1/datasets/{dataset}")
            outcome = submit.result().status_code, delete.result().status_code
            assert outcome in ((202, 409), (404, 204))


@pytest.mark.parametrize("where", ["local", "shared"])
def test_several_processes_can_migrate_one_database_at_once(request, where):
    deployment = request.getfixturevalue(where)
    servers = [deployment.run(*LINCDE, "serve", "--port", "0", "--no-worker") for _ in range(4)]
    deployment.worker()
    clients = [server.connect() for server in servers]
    assert clients[2].quantiles(clients[1].fit(clients[0].upload()["id"]))


def test_metrics_add_up_over_the_processes_of_one_server_and_outlast_them(local):
    server = local.serve("--workers", "2", "--no-worker")

    def both_have_answered():
        with Client(server.client.url) as fresh:
            expect(fresh.get("/v1/jobs"))
        sent.append(1)
        return len({entry["pid"] for entry in server.logged("Request", path="/v1/jobs")}) == 2

    sent = []
    wait_until(both_have_answered)
    wait_until(lambda: len(server.logged("Request", path="/v1/jobs")) == len(sent))
    os.kill(server.logged("Request", path="/v1/jobs")[0]["pid"], signal.SIGKILL)
    server.await_log("An API process ended")
    for _ in range(10):
        with Client(server.client.url) as fresh:
            counted = fresh.metric("lincde_request_duration_seconds_count", route="/v1/jobs")
        assert counted == len(sent)
    assert server.stop() == 0
