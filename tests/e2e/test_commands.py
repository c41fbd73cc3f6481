"""The ways to start the service, and what they say when they cannot."""

import socket
import sys

import pytest

from app.cli.demo import QUESTION
from tests.support.backends import free_port, is_listening
from tests.support.client import Client, expect
from tests.support.processes import LINCDE
from tests.support.waiting import wait_until

pytestmark = pytest.mark.slow


def test_the_demo_is_fitted_once_and_no_key_is_logged(local):
    for _ in range(2):
        server = local.serve("--demo", api_keys="open-sesame")
        wait_until(lambda server=server: any("Open http" in line for line in server.lines))
        with Client(server.client.url, "open-sesame") as client:
            answer = expect(client.post("/v1/models/demo/intervals", json={"rows": [QUESTION]}))
            (low,), (high,) = answer["lower"], answer["upper"]
            assert f"{low:.1f} to {high:.1f} minutes" in "".join(server.lines)
            assert 20 < low < 26.4  # the true median when there is no jam
            assert 45 < high < 58  # with a jam; the truth is 52.3
            assert [len(client.items(kind)) for kind in ("datasets", "jobs", "models")] == [1, 1, 1]
        assert server.stop() == 0
        assert "open-sesame" not in "".join(server.output())


def test_uvicorn_runs_the_application_with_a_worker_and_json_logs(local):
    port = free_port()
    server = local.run(sys.executable, "-m", "uvicorn", "app.main:app", "--port", str(port))
    wait_until(lambda: is_listening(port))
    with Client(f"http://127.0.0.1:{port}") as client:
        client.headers["X-Request-ID"] = "trace-1"
        assert client.quantiles(client.fit(client.upload()["id"]))
    assert server.await_log("Job queued", request_id="trace-1")
    answered = server.await_log("Request answered", path="/v1/jobs")
    assert (answered["request_id"], answered["status"]) == ("trace-1", 202)


@pytest.mark.parametrize(
    ("arguments", "settings", "named"),
    [
        (["serve", "--port", "0"], {"max_columns": "many"}, "LINCDE_MAX_COLUMNS"),
        (["worker"], {"storage_url": "files"}, "LINCDE_STORAGE_URL"),
        (["worker"], {"database_url": "mysql://me:secret@localhost/x"}, "LINCDE_DATABASE_URL"),
        (["worker"], {"database_url": "postgresql://me:secret@127.0.0.1:{port}/x"}, "database"),
    ],
)
def test_a_command_that_cannot_start_says_why_in_one_line(local, arguments, settings, named):
    settings = {name: value.format(port=free_port()) for name, value in settings.items()}
    command = local.run(*LINCDE, *arguments, **settings)
    assert command.popen.wait(60) == 1
    (line,) = command.output()
    assert named in line
    assert "secret" not in line


@pytest.mark.parametrize(
    ("host", "named"), [("127.0.0.1", "in use"), ("0.0.0.0", "LINCDE_API_KEYS")]
)
def test_an_address_that_cannot_or_may_not_be_bound_is_refused(local, host, named):
    with socket.create_server(("127.0.0.1", 0)) as taken:  # So no fault can open a public port.
        command = local.run(*LINCDE, "serve", "--host", host, "--port", str(taken.getsockname()[1]))
        assert command.popen.wait(60) == 1
    assert named in command.output()[0]
