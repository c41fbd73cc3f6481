"""How fast the service answers over loopback. Needs wrk.

    python -m benchmarks.http_speed [latency] [together] [load] [batch]

`latency` sets a one-row interval beside /healthz, and 10,000 rows beside the same work in process.
`together` sets the default model's one-row queries a second from 16 connections beside one.
`load` gives requests a second and p99. `batch` gives the peak memory of scoring a dataset.
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import orjson
import psutil

import lincde
from benchmarks.http_service import call, has_ended, running, serving, simulate, submit, upload

AUTO_ROWS, AUTO_FEATURES = 2000, 10
BOOSTING_ROWS, BOOSTING_FEATURES = 100_000, 20
LEVELS = [0.05, 0.5, 0.95]
SECONDS = 2
INTERVALS = "/v1/models/auto/intervals"
ONE_ROW = orjson.dumps({"rows": simulate(1, AUTO_FEATURES, seed=1).drop("y").to_dicts()})
WRK_REPORT = """
function done(summary, latency)
  local e = summary.errors
  io.stderr:write(string.format("%f %f %f %d", summary.requests / summary.duration * 1e6,
    latency:percentile(50) / 1e3, latency:percentile(99) / 1e3,
    e.connect + e.read + e.write + e.status + e.timeout))
end
"""


@dataclass(frozen=True)
class Load:
    """What one run of wrk measured."""

    per_second: float
    median_ms: float
    p99_ms: float


def wrk(client: httpx.Client, path: str, body: bytes | None, connections: int) -> Load:
    """Keep `connections` busy for a few seconds. Any failed request stops the benchmark."""
    request = f'wrk.method = "POST"\nwrk.body = [==[{body.decode()}]==]' if body else ""
    with tempfile.NamedTemporaryFile("w", suffix=".lua") as script:
        print(request, WRK_REPORT, file=script, flush=True)
        options = ["-t1", f"-c{connections}", f"-d{SECONDS}s", "--timeout=60s", "-s", script.name]
        command = ["wrk", *options, str(client.base_url.join(path))]
        report = subprocess.run(command, capture_output=True, check=True).stderr
    *figures, errors = map(float, report.split())
    if errors:
        sys.exit(f"{errors:.0f} requests to {path} failed.")
    return Load(*figures)


def milliseconds(work: Callable[[], object]) -> float:
    """How long one call takes."""
    began = time.perf_counter()
    work()
    return (time.perf_counter() - began) * 1000


def in_turn(first: Callable[[], object], second: Callable[[], object], n: int) -> list[float]:
    """The median milliseconds of two calls that take turns."""
    pairs = [(milliseconds(first), milliseconds(second)) for _ in range(n)]
    return [statistics.median(times) for times in zip(*pairs, strict=True)]


def show_ratio(what: str, ours: float, beside: str, theirs: float) -> None:
    """Print one comparison."""
    print(f"{what}: {ours:.2f} ms, {ours / theirs:.2f}x {beside} ({theirs:.2f} ms)")


def fit_models(folder: Path, with_boosting: bool) -> None:
    """Store the model `auto`, and the larger `boosting`."""
    with serving(folder) as client, running(folder, "worker"):
        small = upload(client, simulate(AUTO_ROWS, AUTO_FEATURES))
        has_ended(client, submit(client, small, "auto"), wait=600)
        if with_boosting:
            large = upload(client, simulate(BOOSTING_ROWS, BOOSTING_FEATURES))
            has_ended(client, submit(client, large, "boosting", method="boosting"), wait=600)


def latency(folder: Path) -> None:
    """Single requests, each beside what it cannot be quicker than."""
    with serving(folder) as client:
        call(client, "POST", INTERVALS, content=ONE_ROW)
        ours, floor = wrk(client, INTERVALS, ONE_ROW, 1), wrk(client, "/healthz", None, 1)
        show_ratio("One-row interval, by wrk", ours.median_ms, "/healthz", floor.median_ms)
        interval, health = in_turn(
            lambda: client.post(INTERVALS, content=ONE_ROW), lambda: client.get("/healthz"), 500
        )
        show_ratio("One-row interval, by httpx", interval, "/healthz", health)
        many_rows(client)
        beside_the_largest_query(client)


def many_rows(client: httpx.Client) -> None:
    """Three quantiles for 10,000 rows. The client's own work on JSON is not counted."""
    model = lincde.loads(client.get("/v1/models/boosting/export").content).marginal("y")
    table = simulate(10_000, BOOSTING_FEATURES, seed=1).drop("y")
    columns = {column.name: column.to_numpy() for column in table}
    body = orjson.dumps({"rows": table.to_dicts(), "levels": LEVELS})
    over_http, in_process = in_turn(
        lambda: client.post("/v1/models/boosting/quantiles", content=body).raise_for_status(),
        lambda: model.predict(columns).quantiles(LEVELS),
        15,
    )
    show_ratio("Three quantiles for 10,000 rows", over_http, "in process", in_process)


def beside_the_largest_query(client: httpx.Client) -> None:
    """How long /healthz waits while 100,000 rows get 10 million values."""
    rows = simulate(100_000, BOOSTING_FEATURES, seed=1).drop("y").to_dicts()
    body = orjson.dumps({"rows": rows, "n": 100})

    def ask() -> None:
        with client.stream("POST", "/v1/models/boosting/sample", content=body) as answer:
            for _ in answer.raise_for_status().iter_raw():
                pass

    waits = []
    with ThreadPoolExecutor() as pool:
        query = pool.submit(milliseconds, ask)
        while not query.done():
            waits.append(milliseconds(lambda: client.get("/healthz")))
            time.sleep(0.005)
    print(
        f"/healthz beside 100 draws for 100,000 rows ({query.result():.0f} ms): "
        f"median {statistics.median(waits):.1f} ms, longest {max(waits):.0f} ms"
    )


def together(folder: Path) -> None:
    """One-row intervals from one connection and from 16, in turn, on one API process."""
    with serving(folder) as client:
        call(client, "POST", INTERVALS, content=ONE_ROW)
        rounds = [
            [wrk(client, INTERVALS, ONE_ROW, n).per_second for n in (1, 16)] for _ in range(5)
        ]
    one, many = (statistics.median(rates) for rates in zip(*rounds, strict=True))
    print(f"One-row intervals a second: {one:,.0f} alone, {many:,.0f} from 16 ({many / one:.2f}x)")


def load(folder: Path) -> None:
    """One-row intervals from the `auto` model, from many connections at once."""
    print("\n| workers | beside | connections | requests/s | p99 ms |\n|---|---|---|---|---|")
    for workers in (1, 2):
        with serving(folder, workers) as client:
            wrk(client, INTERVALS, ONE_ROW, 16)  # Each process loads the model.
            load_rows(client, f"{workers} | nothing")
            dataset_id = call(client, "GET", "/v1/models/boosting")["dataset_id"]
            job = submit(client, dataset_id, "long", effort="best")
            with running(folder, "worker"):
                while call(client, "GET", f"/v1/jobs/{job}?wait=0.2")["progress"] == 0:
                    has_ended(client, job, wait=0)
                load_rows(client, f"{workers} | a fit")
                call(client, "POST", f"/v1/jobs/{job}/cancel")  # Fails if the fit ended early.


def load_rows(client: httpx.Client, label: str) -> None:
    """Print a row of the table for each number of connections."""
    for connections in (1, 16, 64):
        run = wrk(client, INTERVALS, ONE_ROW, connections)
        print(f"| {label} | {connections} | {run.per_second:,.0f} | {run.p99_ms:.1f} |")


def batch(folder: Path) -> None:
    """Time and peak memory of a worker and its children, each scoring one dataset."""
    print()
    with serving(folder) as client:
        for n_rows in (100_000, 1_000_000):
            body = {"dataset_id": upload(client, simulate(n_rows, BOOSTING_FEATURES, seed=2))}
            job = call(client, "POST", "/v1/models/boosting/batch", json=body)["id"]
            began, peak = time.perf_counter(), 0
            with running(folder, "worker") as worker:
                while not has_ended(client, job, wait=0.05):
                    peak = max(peak, resident_bytes(psutil.Process(worker.pid)))
                seconds = time.perf_counter() - began
            print(f"Batch of {n_rows:,} rows: {seconds:.1f} s from a cold worker, {peak >> 20} MiB")


def resident_bytes(process: psutil.Process) -> int:
    """The memory of a process and its descendants."""
    total = 0
    for each in (process, *process.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total += each.memory_info().rss
    return total


def main() -> None:
    """Run the parts that were asked for, or all."""
    parts = {"latency": latency, "together": together, "load": load, "batch": batch}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    chosen = parser.parse_args().parts or list(parts)
    if not set(chosen) <= set(parts):
        parser.error(f"choose from {', '.join(parts)}")
    if shutil.which("wrk") is None:
        parser.error("install wrk first")
    with tempfile.TemporaryDirectory() as folder:
        fit_models(Path(folder), with_boosting=chosen != ["together"])
        for name in chosen:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
