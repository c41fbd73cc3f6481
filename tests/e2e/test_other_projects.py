"""In a project that has a `core` and an `app` of its own, neither side shadows the other."""

import gzip
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.client import table_csv
from tests.support.repository import ROOT

pytestmark = pytest.mark.slow
FIT = """
import pickle
import numpy as np
import {first}
import app, core, lincde

x = np.random.default_rng(0).normal(size=(200, 2))
model = lincde.fit(x, x.sum(axis=1), {{"effort": "fast"}}, n_jobs=2)
median = pickle.loads(pickle.dumps(model)).predict([[1, 0]]).quantiles([0.5])[0, 0]
print(app.OWNER, core.OWNER, round(median))
"""


@pytest.fixture
def project(local):
    for name in ("app", "core"):
        (local.folder / name).mkdir()
        (local.folder / name / "__init__.py").write_text("OWNER = 'theirs'")
    return local


@pytest.mark.parametrize(("first", "path"), [("lincde", []), ("core", ["."])])
def test_the_library_fits_in_two_processes(project, first, path):
    (project.folder / "analysis.py").write_text(FIT.format(first=first))
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([*path, str(ROOT)])}
    command = [sys.executable, "analysis.py"]
    printed = subprocess.check_output(command, cwd=project.folder, env=environment, text=True)
    assert printed.split() == ["theirs", "theirs", "1"]


@pytest.mark.parametrize(("path", "workers"), [([], "1"), (["."], "2")])
def test_the_command_serves_reads_and_fits(project, path, workers):
    project.environment["PYTHONPATH"] = os.pathsep.join([*path, str(ROOT)])
    server = project.run(
        Path(sys.executable).with_name("lincde"), "serve", "--port", "0", "--workers", workers
    )
    client = server.connect()
    dataset = client.upload(gzip.compress(table_csv()))["id"]  # A packed file is read in a child.
    assert client.quantiles(client.fit(dataset, params={"effort": "fast"}))
    for message, logger in [
        ("Request answered", "app.operations.requests"),
        ("Job queued", "app.jobs.service"),
        ("Attempt started", "app.worker.executor"),
    ]:
        assert server.await_log(message)["logger"] == logger
    assert server.stop() == 0
