"""The image, built and run by buildah in a chroot, which needs no Docker engine.

Nothing is pulled. If buildah does not have the Dockerfile's base image, a bare Debian with the same
Python stands in for it, and is kept for the next run.
"""

import json
import os
import re
import ssl
import subprocess
import sys
from contextlib import ExitStack

import psutil
import psycopg
import pytest

from tests.support.backends import free_port
from tests.support.client import expect
from tests.support.compose import on_loopback, read_compose
from tests.support.processes import Process
from tests.support.readme import assert_first_example_runs
from tests.support.repository import ROOT
from tests.support.waiting import wait_until

pytestmark = pytest.mark.image

BUILDAH = {"BUILDAH_ISOLATION": "chroot", "STORAGE_DRIVER": "vfs"}
STAND_IN = "localhost/lincde-test-base"
IMAGE = "localhost/lincde-test"
USER = 10001
PASSWORD = "p@ss/w:rd%41#?"


def buildah(*arguments):
    return subprocess.check_output(["buildah", *arguments], env=os.environ | BUILDAH, text=True)


def has_image(name):
    command = ["buildah", "inspect", "--type", "image", name]
    return subprocess.run(command, env=os.environ | BUILDAH, capture_output=True).returncode == 0


def make_stand_in():
    container = buildah("from", "scratch").strip()
    root = buildah("mount", container).strip()
    packages = "--include=python3,python3-venv,python-is-python3,ca-certificates"
    subprocess.run(["debootstrap", "--variant=minbase", packages, "bookworm", root], check=True)
    # pip trusts what this machine trusts, such as a company's proxy.
    buildah("copy", container, os.path.realpath(ssl.get_default_verify_paths().cafile), "/ca.pem")
    path = "PATH=/usr/sbin:/usr/bin:/sbin:/bin"
    buildah("config", "--env", "PIP_CERT=/ca.pem", "--env", path, container)
    buildah("commit", "--rm", "--format", "docker", container, STAND_IN)


@pytest.fixture(scope="module")
def image():
    """The built image's configuration."""
    base = re.search(r"^ARG BASE=(.*)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)[1]
    if not has_image(base) and not has_image(base := STAND_IN):
        make_stand_in()
    options = ("--format", "docker", "--pull-never", "--build-arg", f"BASE={base}")
    buildah("bud", *options, "--tag", IMAGE, ROOT)
    yield json.loads(buildah("inspect", "--type", "image", IMAGE))["Docker"]["config"]
    buildah("rmi", IMAGE)


@pytest.fixture
def docker_run(image, tmp_path):
    """Starts a command in a new container, as `docker run` would."""
    with ExitStack() as stack:

        def run(command, environment, volume=None):
            container = buildah("from", "--pull-never", IMAGE).strip()
            stack.callback(buildah, "rm", container)
            options = [f"--env={name}={value}" for name, value in environment.items()]
            if volume:
                buildah("config", "--volume", "/data-", container)  # or its own would hide ours
                options.append(f"--volume={volume}:/data")
            words = ["buildah", "run", *options, container, *(image["Entrypoint"] or ()), *command]
            process = Process(words, BUILDAH, tmp_path)
            stack.callback(lambda: print(*process.lines[-40:], sep=""))
            stack.callback(process.kill)
            return process

        yield run


@pytest.fixture
def compose_up(docker_run, postgresql, tmp_path):
    """Starts a service of the Compose file, on a database that was first started with PASSWORD."""
    url = postgresql.require_password(postgresql.new_database(), PASSWORD)
    port, volume = free_port(), tmp_path / "volume"
    volume.mkdir()
    os.chown(volume, USER, -1)  # Docker gives a new volume the owner of the image's folder.

    def up(name, password=PASSWORD):
        service = read_compose(POSTGRES_PASSWORD=password)["services"][name]
        settings = {k: on_loopback(v or "", port, url) for k, v in service["environment"].items()}
        command = [on_loopback(word, port, url) for word in service["command"]]
        return docker_run(command, settings, volume)

    up.database_url = url
    return up


def first_process(container):
    """What Docker would make process 1, and would signal."""
    inside = psutil.Process(container.pid).children(recursive=True)
    return next(each for each in inside if not each.cmdline()[0].startswith("buildah"))


def stop(container):
    first_process(container).terminate()
    return container.popen.wait(30)


def test_compose_runs_the_readmes_example_and_keeps_its_model(compose_up, tmp_path):
    api, worker = compose_up("api"), compose_up("worker")
    client = api.connect()
    assert_first_example_runs(sys.executable, client, tmp_path)
    assert {first_process(each).uids().real for each in (api, worker)} == {USER}
    expect(client.get("/v1/models/geyser", headers={"Host": "api:8000"}))
    assert [stop(api), stop(worker)] == [0, 0]
    rows = {"rows": [{"waiting": 55}]}
    expect(compose_up("api").connect().post("/v1/models/geyser/intervals", json=rows))


def test_a_changed_password_is_named_and_works_once_the_database_has_it(compose_up):
    refused = compose_up("api", password="new")
    assert refused.popen.wait(120) == 1
    (line,) = refused.output()[:1]
    assert line.startswith("lincde: ") and "password authentication failed" in line
    with psycopg.connect(compose_up.database_url, password=PASSWORD, autocommit=True) as database:
        database.execute("ALTER ROLE CURRENT_USER PASSWORD 'new'")
    expect(compose_up("api", password="new").connect().get("/readyz"))


def test_run_alone_it_is_healthy_and_reaps_orphans(image, docker_run):
    port = free_port()
    command = [on_loopback(word, port, None) for word in image["Cmd"]]
    container = docker_run(command, {"LINCDE_API_KEYS": "key"})
    container.connect()
    _, *check = (on_loopback(word, port, None) for word in image["Healthcheck"]["Test"])
    assert docker_run(check, {}).popen.wait(60) == 0

    container.await_log("Worker started")
    first = first_process(container)
    (child,) = (p for p in first.children(True) if p.cmdline()[-1].endswith("worker.child"))
    worker = child.parent()
    child.suspend()  # or it would end with the worker, before its new parent could be seen
    worker.kill()
    wait_until(lambda: child.ppid() != worker.pid)
    assert child.ppid() == first.pid
    child.kill()
    wait_until(lambda: not child.is_running(), timeout=10)  # A zombie counts as running.
    assert stop(container) == 0
