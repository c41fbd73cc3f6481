"""A service in processes of its own, with data and models, for the HTTP benchmark."""

import io
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import polars as pl


def simulate(n_rows: int, n_features: int, seed: int = 0) -> pl.DataFrame:
    """Uniform features, three of which set the mean, the spread and the modes of `y`."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, (n_features, n_rows)).round(6)
    gap = np.where(x[2] < 0, rng.choice([-1, 1], n_rows), 0)
    y = rng.normal(x[0] + gap, 0.4 + 0.2 * x[1])
    return pl.DataFrame({f"x{index}": column for index, column in enumerate(x)} | {"y": y})


@contextmanager
def running(folder: Path, *arguments: str) -> Iterator[subprocess.Popen[bytes]]:
    """A `lincde` command on the data in `folder`, with default settings and its log in a file."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("LINCDE_")}
    environment["LINCDE_DATA_DIR"] = str(folder)
    command = [sys.executable, "-m", "app", *arguments]
    with (
        (folder / "log").open("ab") as log,
        subprocess.Popen(command, env=environment, stdout=log, stderr=log) as process,
    ):
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def serving(folder: Path, workers: int = 1) -> Iterator[httpx.Client]:
    """A client of an API with no fit worker, once all its processes have had time to start."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    arguments = ["serve", "--no-worker", "--port", str(port), "--workers", str(workers)]
    with (
        running(folder, *arguments) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=900, trust_env=False) as client,
    ):
        while process.poll() is None:
            with suppress(httpx.TransportError):
                client.get("/readyz")
                break
            time.sleep(0.1)
        else:
            sys.exit((folder / "log").read_text())
        time.sleep(workers - 1)
        yield client


def call(client: httpx.Client, method: str, path: str, **options: Any) -> Any:
    """The JSON of an answer that must be a success."""
    response = client.request(method, path, **options)
    if not response.is_success:
        sys.exit(response.text)
    return response.json()


def upload(client: httpx.Client, table: pl.DataFrame) -> str:
    """Store a table and give its id."""
    file = io.BytesIO()
    table.write_parquet(file, compression="lz4")
    return str(call(client, "POST", "/v1/datasets", content=file.getvalue())["id"])


def submit(client: httpx.Client, dataset_id: str, name: str, **params: Any) -> str:
    """Start a fit and give the job's id."""
    body = {"dataset_id": dataset_id, "target": "y", "name": name, "params": params}
    return str(call(client, "POST", "/v1/jobs", json=body)["id"])


def has_ended(client: httpx.Client, job_id: str, wait: float) -> bool:
    """Whether a job, which must not fail, ends within `wait` seconds."""
    job = call(client, "GET", f"/v1/jobs/{job_id}", params={"wait": wait})
    if job["error"]:
        sys.exit(job["error"]["detail"])
    return job["finished_at"] is not None
