"""`make sdk` generates both clients with no warning, and each example runs against a service."""

import os
import re
import subprocess
import sys

import pytest

from tests.support.models import store
from tests.support.repository import ROOT

pytestmark = pytest.mark.slow


def run(command, **variables):
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module", autouse=True)
def sdks():
    run(["make", "sdk"])


@pytest.mark.parametrize(
    "command",
    [
        [sys.executable, "examples/python/forecast.py"],
        ["npm", "--prefix", "examples/typescript", "start"],  # It type-checks first.
    ],
    ids=["python", "typescript"],
)
def test_the_example_finds_the_true_quantiles(start_service, command):
    client = start_service(worker=True, api_keys=["secret"])
    printed = run(command, LINCDE_URL=client.url, LINCDE_KEY="secret", PYTHONPATH="sdk/python")
    found = re.search(r"15 km: (\S+) minutes, 90% between (\S+) and (\S+)", printed)
    assert list(map(float, found.groups())) == pytest.approx([40, 26.5, 53.5], abs=5)


def test_the_python_example_is_well_typed():
    run(
        [sys.executable, "-m", "mypy", "--follow-imports=silent", "examples/python"],
        MYPYPATH="sdk/python",
    )


FURTHER_CALLS = """
import io, os
from lincde_client import Client, models
from lincde_client.api.datasets import download_dataset
from lincde_client.api.queries import get_decision, predict_file
from lincde_client.types import File

client, rows = Client(os.environ["LINCDE_URL"]), [{"x": 0.5, "group": "a"}]
table = File(io.BytesIO(b"x,group\\n0.5,a\\n"))
print(predict_file.sync("sdk", client=client, body=table, levels=[0.8]).payload.read().decode())
body = models.DecideQuery.from_dict({"rows": rows, "over_cost": 1, "under_cost": [4]})
print(*get_decision.sync("sdk", client=client, body=body).quantity)
print(download_dataset.sync(os.environ["DATASET"], client=client).payload.readline().decode())
"""


def test_the_python_sdk_takes_files_and_either_kind_of_cost(start_service):
    client = start_service()
    store(client, name="sdk")
    places = {"LINCDE_URL": client.url, "DATASET": client.upload()["id"]}
    printed = run([sys.executable, "-c", FURTHER_CALLS], PYTHONPATH="sdk/python", **places)
    header, row, quantity, downloaded = printed.split()
    assert (header, downloaded) == ("x,group,y_q0.8", "x,group,y")
    assert float(row.rpartition(",")[2]) == pytest.approx(float(quantity))
