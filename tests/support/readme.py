"""The README's first example, as a reader runs it."""

import os
import subprocess

import pytest

from tests.support.client import expect
from tests.support.repository import blocks_of


def assert_first_example_runs(python, client, folder):
    environment = os.environ | {"LINCDE_URL": client.url, "no_proxy": "*"}
    command = [python, "-c", blocks_of("README.md", "python")[0]]
    assert "q0.95" in subprocess.check_output(command, cwd=folder, env=environment, text=True)
    assert_knows_the_geyser(client)


def assert_knows_the_geyser(client):
    """An eruption has one mode after a short wait, and two after a long one."""
    rows = {"rows": [{"waiting": 55}, {"waiting": 85}]}
    short_wait, long_wait = expect(client.post("/v1/models/geyser/summary", json=rows))["modes"]
    assert short_wait == pytest.approx([4.3], abs=0.5)
    assert sorted(long_wait) == pytest.approx([2, 4], abs=0.5)
