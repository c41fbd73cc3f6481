"""One machine: the server is killed or stopped, and started again."""

import json
import os
import signal
import socket
from http.client import HTTPResponse

import pytest

from tests.support.backends import is_listening
from tests.support.client import ENDLESS, expect, table_csv
from tests.support.processes import has_ended
from tests.support.waiting import wait_until

pytestmark = pytest.mark.slow


def begin(client, request, length=0):
    """A connection with a request that the service has begun to work on."""
    connection = socket.create_connection(("127.0.0.1", client.base_url.port), timeout=120)
    headers = f"Host: localhost\r\nExpect: 100-continue\r\nContent-Length: {length}"
    connection.sendall(f"{request} HTTP/1.1\r\n{headers}\r\n\r\n".encode())
    assert b"100 Continue" in connection.recv(1000)
    return connection


def begin_upload(client, content):
    """A connection that has sent half of an upload."""
    connection = begin(client, "POST /v1/datasets", len(content))
    connection.sendall(content[: len(content) // 2])
    return connection


def answer(connection):
    with HTTPResponse(connection) as response:
        response.begin()
        return response.status, json.load(response)


def test_after_kill_9_the_jobs_finish_and_the_models_answer_as_before(local):
    server = local.serve()
    client = server.client
    dataset = client.upload()["id"]
    client.fit(dataset, name="m")
    before = client.quantiles("m@1")
    with local.held_fit(client, dataset, name="m") as running:
        queued = client.submit(dataset, name="m")["id"]
        asked = {"id": "order", "rows": [{"order": 1, "x": 0.5, "group": "a", "y": 1}]}
        expect(client.post("/v1/models/m@1/predict", json=asked))
        server.kill()

    client = local.serve().client
    assert expect(client.post("/v1/models/m/outcomes", json=asked), 201)["n_matched"] == 1
    assert client.quantiles("m@1") == before
    assert [client.wait(job)["status"] for job in (running, queued)] == ["succeeded"] * 2
    assert client.job(running)["attempts"] == 2
    assert [model["version"] for model in client.items("models")] == [3, 2, 1]


def test_killing_only_the_main_process_leaves_none_behind(local):
    server = local.serve("--workers", "2")
    client = server.client
    client.await_progress(client.submit(client.upload()["id"], params=ENDLESS)["id"])
    family = server.family()
    server.popen.kill()
    wait_until(lambda: all(map(has_ended, family)))
    assert not is_listening(client.base_url.port)


def test_the_server_replaces_a_worker_that_dies(local):
    server = local.serve()
    client = server.client
    with local.held_fit(client, client.upload()["id"]) as job_id:
        started = server.await_log("Attempt started")
        os.kill(started["pid"], signal.SIGKILL)
        wait_until(lambda: has_ended(started["child_pid"]))
    assert client.wait(job_id)["status"] == "succeeded"


def test_sigterm_finishes_the_requests_and_hands_the_fit_back(local):
    server = local.serve(max_job_attempts=1)
    client = server.client
    content = table_csv(500)
    with (
        local.held_fit(client, client.upload()["id"]) as job,
        begin_upload(client, content) as upload,
        begin(client, f"GET /v1/jobs/{job}?wait=3600") as waiting,
    ):
        family = server.family()
        server.popen.terminate()
        status, waited_for = answer(waiting)
        assert (status, waited_for["status"]) == (200, "running")
        upload.sendall(content[len(content) // 2 :])
        assert answer(upload)[0] == 201
        assert server.popen.wait(60) == 0
        wait_until(lambda: all(map(has_ended, family)))

    client = local.serve(max_job_attempts=1, worker_timeout_seconds=3600).client
    assert client.wait(job)["status"] == "succeeded"
    assert [dataset["n_rows"] for dataset in client.items("datasets")] == [500, 300]
    assert len(client.items("models")) == 1
    assert all(json.loads(line)["level"] == "info" for line in server.output()), server.lines


def test_an_upload_cut_short_leaves_nothing(local):
    scratch = local.settings["data_dir"] / "scratch"
    server = local.serve("--no-worker")
    with begin_upload(server.client, table_csv(5000)):
        wait_until(lambda: list(scratch.glob("*")))
    wait_until(lambda: not list(scratch.glob("*")))
    assert server.await_log("Request answered", path="/v1/datasets")["status"] == 400

    with begin_upload(server.client, table_csv(5000)):
        wait_until(lambda: list(scratch.glob("*")))
        server.kill()
    client = local.serve(sweep_after_seconds=1).client
    wait_until(lambda: not list(scratch.glob("*")))
    assert client.items("datasets") == []
