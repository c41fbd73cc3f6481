"""The Docker files, with no engine: read, linted, and run as plain processes."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.backends import free_port
from tests.support.client import expect
from tests.support.compose import on_loopback, read_compose
from tests.support.repository import ROOT
from tests.support.waiting import wait_until

PROGRAMS = Path(sys.executable).parent
DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
SERVICES = read_compose()["services"]


def instructions(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)


def test_the_image_copies_what_exists_and_does_not_run_as_root():
    sent = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    copied = [s for line in instructions("COPY") if "--from" not in line for s in line.split()[:-1]]
    assert sorted(copied) == sorted(sent)
    assert all((ROOT / name).exists() for name in copied)
    assert int(instructions("USER")[-1]) > 0


def test_compose_publishes_on_loopback_keeps_its_data_and_can_scale_the_worker():
    ports = [port for service in SERVICES.values() for port in service.get("ports", ())]
    assert ports == ["127.0.0.1:8000:8000"]
    assert not {"container_name", "hostname", "ports"} & SERVICES["worker"].keys()
    for service in (SERVICES["api"], SERVICES["worker"]):
        assert service["volumes"] == [f"files:{service['environment']['LINCDE_DATA_DIR']}"]
    assert set(read_compose()["volumes"]) == {"files", "database"}
    database = SERVICES["database"]["environment"]
    url = "postgresql://{POSTGRES_USER}@database:5432/{POSTGRES_DB}"
    assert SERVICES["worker"]["environment"]["LINCDE_DATABASE_URL"] == url.format(**database)
    assert SERVICES["worker"]["environment"]["PGPASSWORD"] == database["POSTGRES_PASSWORD"]


@pytest.mark.slow
def test_hadolint_accepts_the_dockerfile():
    subprocess.run([PROGRAMS / "hadolint", ROOT / "Dockerfile"], check=True)


@pytest.mark.slow
def test_the_commands_and_settings_of_compose_work_with_three_workers(local, postgresql):
    port, password = free_port(), "p@ss/w:rd%41#?"
    url = postgresql.require_password(postgresql.new_database(), password)
    services = read_compose(POSTGRES_PASSWORD=password)["services"]

    def translate(text):
        return str(local.folder / "volume") if text == "/data" else on_loopback(text, port, url)

    def start(service):
        program, *arguments = map(translate, service["command"])
        local.environment |= {k: translate(v or "") for k, v in service["environment"].items()}
        return local.run(PROGRAMS / program, *arguments)

    _, *check = json.loads(translate(instructions("HEALTHCHECK")[0].partition("CMD")[2]))
    assert subprocess.run([sys.executable, *check], capture_output=True).returncode == 1
    api, *workers = (start(services[name]) for name in ("api", "worker", "worker", "worker"))
    client = api.connect()
    subprocess.run([sys.executable, *check], check=True)
    expect(client.get("/v1/models", headers={"Host": "api:8000"}))
    wait_until(lambda: client.metric("lincde_workers") == 3)
    assert client.quantiles(client.fit(client.upload()["id"]))
    assert [process.stop() for process in (api, *workers)] == [0] * 4
