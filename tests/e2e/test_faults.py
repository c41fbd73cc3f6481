"""Things that go wrong under a running service. Nothing acknowledged is lost and no job hangs."""

import os
import resource
import signal
import time
from contextlib import closing

import psutil
import pytest

from tests.support.backends import PostgreSQL, Relay
from tests.support.client import ENDLESS, expect, problem, table_csv
from tests.support.processes import has_ended
from tests.support.waiting import wait_until

pytestmark = pytest.mark.slow


def stored_files(deployment, kind):
    return list((deployment.settings["data_dir"] / "files" / kind).glob("*"))


def test_another_worker_takes_over_from_a_killed_one_within_30_seconds(shared):
    del shared.settings["worker_timeout_seconds"]
    doomed = shared.worker()
    client = shared.serve("--no-worker").client
    with shared.held_fit(client, client.upload()["id"]) as job_id:
        shared.worker().await_log("Worker started")
        doomed.kill()
        wait_until(lambda: client.job(job_id)["attempts"] == 2, timeout=30)
    model_id = client.wait(job_id)["model_id"]
    assert [model["id"] for model in client.items("models")] == [model_id]


def test_a_worker_that_wakes_after_it_was_replaced_adds_no_second_model(local):
    sleeper = local.worker(worker_timeout_seconds=3600)  # It never takes the job back.
    client = local.serve("--no-worker").client
    dataset = client.upload()["id"]
    with local.held_fit(client, dataset, name="m") as job_id:
        family = sleeper.family()
        with local.write_lock():  # Frozen while it held SQLite's lock, it would stop everyone.
            for pid in family:
                os.kill(pid, signal.SIGSTOP)
        successor = local.worker()
        wait_until(lambda: client.job(job_id)["attempts"] == 2)
    for pid in family:
        os.kill(pid, signal.SIGCONT)
    assert client.wait(job_id)["status"] == "succeeded"
    successor.stop()
    client.fit(dataset, name="m")
    assert [model["version"] for model in client.items("models")] == [2, 1]


def test_a_fit_that_dies_every_time_fails_with_the_reason(local):
    server = local.serve(max_job_attempts=2)
    client = server.client
    dataset = client.upload()["id"]
    job_id = client.submit(dataset, params=ENDLESS)["id"]
    for attempt in (1, 2):
        os.kill(server.await_log("Attempt started", attempt=attempt)["child_pid"], signal.SIGKILL)
    job = client.wait(job_id)
    assert (job["status"], job["error"]["code"]) == ("failed", "job_crashed")
    assert "signal 9" in job["error"]["detail"]
    client.fit(dataset)


def test_a_job_that_outlives_every_worker_fails_with_the_reason(local):
    worker = local.worker()
    client = local.serve("--no-worker").client
    job = client.await_progress(client.submit(client.upload()["id"], params=ENDLESS)["id"])
    worker.kill()
    local.worker(max_job_attempts=1)
    assert "worker stopped" in client.wait(job["id"])["error"]["detail"]


def test_a_job_past_the_memory_limit_fails_with_that_reason(local):
    roomy = local.worker()
    client = local.serve("--no-worker").client
    model_id, large = client.fit(client.upload()["id"]), client.upload(table_csv(200_000))["id"]
    roomy.stop()
    cramped = local.worker(worker_memory_bytes=2**25)
    batch = expect(client.post(f"/v1/models/{model_id}/batch", json={"dataset_id": large}), 202)
    for submitted in (batch, client.submit(large)):  # seen as it runs; foreseen from its size
        job = client.wait(submitted["id"])
        assert (job["status"], job["error"]["code"]) == ("failed", "memory_limit")
        assert "32 MiB" in job["error"]["detail"]
    assert has_ended(cramped.logged("Attempt started")[0]["child_pid"])


def test_work_goes_on_after_postgresql_restarts(local):
    with closing(PostgreSQL()) as postgresql:
        server = local.serve(database_url=postgresql.new_database())
        client = server.client
        dataset = client.upload()["id"]
        before = client.quantiles(client.fit(dataset, name="m"))
        with local.held_fit(client, dataset) as running:
            queued = client.submit(dataset)["id"]
            postgresql.stop()
        problem(client.get("/readyz"), 503, "database_unavailable")
        refused = client.post("/v1/jobs", json={"dataset_id": dataset, "target": "y"})
        problem(refused, 503, "database_unavailable")
        assert "retry-after" in refused.headers
        assert client.metric("lincde_database_up") == 0
        server.await_log("The database cannot be reached. Trying again.")  # The fit is done.
        postgresql.start()

        assert [client.wait(job)["status"] for job in (running, queued)] == ["succeeded"] * 2
        assert client.job(running)["attempts"] == 1
        assert client.quantiles("m") == before
        assert len(client.items("models")) == 3


def test_a_job_waits_for_an_unreachable_store_and_fails_if_it_stays_away(shared, s3, monkeypatch):
    with closing(Relay(s3.port)) as relay:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{relay.port}")
        patient = shared.worker(storage_patience_seconds=3600)
        client = shared.serve("--no-worker").client
        dataset = client.upload()["id"]
        with shared.held_fit(client, dataset) as job_id:
            relay.is_cut = True
        assert client.metric("lincde_store_up") == 0
        problem(client.post("/v1/datasets", content=table_csv()), 503, "storage_unavailable")
        patient.await_log("The store cannot be reached. Trying again.")
        relay.is_cut = False
        assert client.wait(job_id)["status"] == "succeeded"

        patient.stop()
        shared.worker(storage_patience_seconds=1)
        with shared.held_fit(client, dataset) as job_id:
            relay.is_cut = True
        assert client.wait(job_id)["error"]["code"] == "storage_unavailable"
        relay.is_cut = False
        assert len(client.items("datasets")) == len(client.items("models")) == 1


def test_a_full_disk_refuses_new_work_and_keeps_the_old(local):
    """A limit on a file's size fails a write as a full disk does, and needs no root."""

    def limit_files(pid, size):
        psutil.Process(pid).rlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    server = local.serve()
    client = server.client
    dataset = client.upload()["id"]
    before = client.quantiles(client.fit(dataset, name="m"))
    with local.held_fit(client, dataset) as job_id:
        limit_files(server.await_log("Attempt started", job_id=job_id)["child_pid"], 500)
    assert client.wait(job_id)["error"]["code"] == "disk_full"

    limit_files(server.pid, 500)
    problem(client.post("/v1/datasets", content=table_csv()), 507, "disk_full")
    exported = client.get("/v1/models/m/export").content
    problem(client.post("/v1/models/import", content=exported), 507, "disk_full")
    problem(client.post("/v1/jobs", json={"dataset_id": dataset, "target": "y"}), 503)
    assert client.quantiles("m") == before

    limit_files(server.pid, resource.RLIM_INFINITY)
    client.upload()
    assert len(client.items("jobs")) == len(client.items("datasets")) == 2
    assert len(stored_files(local, "datasets")) == 2
    assert len(stored_files(local, "models")) == len(client.items("models")) == 1


def test_a_damaged_or_missing_file_fails_only_what_needs_it(local):
    client = local.serve("--no-worker").client
    dataset, doomed = client.upload()["id"], client.upload()["id"]
    worker = local.worker()
    whole, damaged = client.fit(dataset), client.fit(dataset)
    batch = expect(client.post(f"/v1/models/{whole}/batch", json={"dataset_id": doomed}), 202)
    client.wait(batch["id"])
    worker.stop()

    (path,) = (path for path in stored_files(local, "models") if damaged in path.name)
    path.write_bytes(path.read_bytes()[:-200])
    answer = client.post(f"/v1/models/{damaged}/summary", json={"rows": [{"x": 1, "group": "a"}]})
    assert damaged in problem(answer, 410, "model_damaged")["detail"]
    expect(client.delete(f"/v1/models/{damaged}"), 204)

    (path,) = (path for path in stored_files(local, "datasets") if doomed in path.name)
    job_id = client.submit(doomed)["id"]
    problem(client.delete(f"/v1/datasets/{doomed}"), 409, "in_use")
    path.unlink()
    local.worker()
    assert client.wait(job_id)["error"]["code"] == "file_missing"
    assert client.quantiles(client.fit(dataset)) == client.quantiles(whole)


@pytest.mark.parametrize("where", ["local", "shared"])
def test_a_cancel_that_races_the_finish_leaves_one_outcome(request, where):
    client = request.getfixturevalue(where).serve().client
    dataset = client.upload()["id"]
    made = []
    for step in range(6):
        made.append(client.fit(dataset))  # A cancel may have cost the worker its warm child.
        job_id = client.submit(dataset)["id"]
        wait_until(lambda job_id=job_id: client.job(job_id)["status"] != "queued")
        time.sleep(step**2 * 0.004)  # Each round cancels at another moment of the job.
        answer, job = client.post(f"/v1/jobs/{job_id}/cancel"), client.wait(job_id)
        assert (answer.status_code, job["status"]) in ((200, "cancelled"), (409, "succeeded"))
        made += filter(None, [job["model_id"]])
    made.append(client.fit(dataset))
    assert [model["id"] for model in client.items("models")] == made[::-1]


def test_a_dead_workers_jobs_of_every_lane_are_taken_back(local):
    doomed = local.worker()
    client = local.serve("--no-worker").client
    dataset = client.upload()["id"]
    long = client.await_progress(client.submit(dataset, params=ENDLESS)["id"])["id"]
    with local.held_fit(client, dataset) as quick:
        doomed.kill()
    successor = local.worker()
    assert client.wait(quick)["status"] == "succeeded"
    wait_until(lambda: client.job(long)["attempts"] == 2)
    assert {entry["job_id"] for entry in successor.logged("Job taken back")} == {long, quick}
