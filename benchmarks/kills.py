"""Runs jobs and steady queries through random kills, and counts what was lost, doubled or stuck.

    python -m benchmarks.kills [--jobs 200] [--kills 20] [--database-url URL --storage-url URL]

Two APIs and two workers share the data. Each kill is a SIGKILL of an API, a worker or a fit
process. Clients act as careful ones would: they repeat a request, with its idempotency key, on the
other API. The database and the store, if given, must be empty.
"""

import argparse
import os
import random
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from typing import Any

import httpx
import psutil

from benchmarks.http_service import simulate

PARAMS = {"method": "boosting", "n_trees": 100}
QUERY = {"rows": [{"x0": 0.1, "x1": 0.2, "x2": -0.5}], "levels": [0.1, 0.5, 0.9]}
STUCK_SECONDS = 120


class Cluster:
    """The processes. One that is killed is started again, as an orchestrator would."""

    def __init__(self, settings: dict[str, str]) -> None:
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("LINCDE_")}
        self._environment = inherited | settings | {"LINCDE_LOG_LEVEL": "error"}
        ports = [_free_port(), _free_port()]
        self._urls = [f"http://127.0.0.1:{port}" for port in ports]
        self._commands = [["serve", "--no-worker", "--port", str(port)] for port in ports]
        self._commands += [["worker"], ["worker"]]
        self._processes = [self._start(command) for command in self._commands]
        self._client = httpx.Client(timeout=30, trust_env=False)

    def call(self, method: str, path: str, **options: Any) -> httpx.Response:
        """The answer of whichever API gives one."""
        deadline = time.monotonic() + STUCK_SECONDS
        while time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                return self._client.request(method, random.choice(self._urls) + path, **options)
            time.sleep(0.05)
        raise TimeoutError("Neither API answers.")

    def kill_one(self, rng: random.Random) -> str:
        """Kill a process, and say what kind it was."""
        kind = rng.choice(["api", "worker", "fit"])
        index = rng.randrange(2) + (0 if kind == "api" else 2)
        if kind == "fit" and (children := psutil.Process(self._processes[index].pid).children()):
            children[0].kill()
            return kind
        self._processes[index].kill()
        self._processes[index].wait()
        self._processes[index] = self._start(self._commands[index])
        return "api" if kind == "api" else "worker"

    def close(self) -> None:
        """Stop every process."""
        self._client.close()
        for process in self._processes:
            process.terminate()
            process.wait()

    def _start(self, command: list[str]) -> subprocess.Popen[bytes]:
        return subprocess.Popen([sys.executable, "-m", "app", *command], env=self._environment)


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def submit(cluster: Cluster, dataset_id: str, name: str, key: str) -> str:
    """Start a fit, once however often the request is repeated, and give the job's id."""
    body = {"dataset_id": dataset_id, "target": "y", "name": name, "params": PARAMS}
    response = cluster.call("POST", "/v1/jobs", json=body, headers={"Idempotency-Key": key})
    return str(response.raise_for_status().json()["id"])


def answer(cluster: Cluster, model: str) -> Any:
    """A model's quantiles for one row, or None if it gives none."""
    return cluster.call("POST", f"/v1/models/{model}/quantiles", json=QUERY).json().get("quantiles")


def listed(cluster: Cluster, resource: str) -> list[dict[str, Any]]:
    """Every job or model of the trial."""
    page = cluster.call("GET", f"/v1/{resource}", params={"name": "trial", "limit": 1000})
    return list(page.raise_for_status().json()["items"])


def keep_querying(cluster: Cluster, expected: Any, stop: threading.Event) -> Counter[bool]:
    """How many answers were right, and how many were not."""
    outcomes: Counter[bool] = Counter()
    while not stop.wait(0.05):
        outcomes[answer(cluster, "steady") == expected] += 1
    return outcomes


def run_jobs(cluster: Cluster, dataset_id: str, n_jobs: int, n_kills: int) -> list[str]:
    """Submit the jobs a little ahead of the workers, with kills spread among them."""
    rng, kills, job_ids = random.Random(0), Counter[str](), []
    kill_at = set(rng.sample(range(n_jobs), n_kills))
    for number in range(n_jobs):
        job_ids.append(submit(cluster, dataset_id, "trial", f"trial-{number}"))
        if number in kill_at:
            time.sleep(rng.uniform(0, 0.5))
            kills[cluster.kill_one(rng)] += 1
        await_backlog(cluster, at_most=8)
    await_backlog(cluster, at_most=0)
    print("kills:", dict(kills))
    return job_ids


def await_backlog(cluster: Cluster, at_most: int) -> None:
    """Wait until few enough jobs are unfinished, or until they count as stuck."""
    deadline = time.monotonic() + STUCK_SECONDS
    while time.monotonic() < deadline:
        if sum(job["finished_at"] is None for job in listed(cluster, "jobs")) <= at_most:
            return
        time.sleep(0.5)


def trial(cluster: Cluster, n_jobs: int, n_kills: int) -> dict[str, int]:
    """The count of each kind of fault."""
    table = simulate(500, 3).write_csv().encode()
    dataset_id = cluster.call("POST", "/v1/datasets", content=table).json()["id"]
    steady = submit(cluster, dataset_id, "steady", "steady")
    while not cluster.call("GET", f"/v1/jobs/{steady}?wait=10").json()["finished_at"]:
        pass
    expected, stop = answer(cluster, "steady"), threading.Event()
    with ThreadPoolExecutor() as pool:
        querying = pool.submit(keep_querying, cluster, expected, stop)
        try:
            job_ids = run_jobs(cluster, dataset_id, n_jobs, n_kills)
        finally:
            stop.set()
    jobs, models = listed(cluster, "jobs"), listed(cluster, "models")
    whole = {model["job_id"] for model in models if answer(cluster, model["id"]) == expected}
    stuck = {job["id"] for job in jobs if job["finished_at"] is None}
    print(f"jobs: {len(job_ids)}, started more than once: {sum(j['attempts'] > 1 for j in jobs)}")
    print(f"queries: {querying.result().total()}")
    return {
        "lost": len(set(job_ids) - whole - stuck) if expected else n_jobs,
        "doubled": max(len(jobs), len(models), n_jobs) - n_jobs,
        "stuck": len(stuck),
        "wrong answers": querying.result()[False],
    }


def main() -> None:
    """Run the trial. The exit code is 1 if anything went wrong."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=200, help="fewer than 1,000")
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--database-url", default="")
    parser.add_argument("--storage-url", default="")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        settings = {
            "LINCDE_DATA_DIR": folder,
            "LINCDE_DATABASE_URL": options.database_url,
            "LINCDE_STORAGE_URL": options.storage_url,
        }
        with closing(Cluster(settings)) as cluster:
            faults = trial(cluster, options.jobs, options.kills)
    print(", ".join(f"{kind}: {count}" for kind, count in faults.items()))
    sys.exit(any(faults.values()))


if __name__ == "__main__":
    main()
