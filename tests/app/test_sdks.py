"""`make sdk` generates both clients with no warning, and each example runs against a service."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]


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
