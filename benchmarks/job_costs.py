"""Whether the time and memory that the service foresees for a fit are near what it takes.

    python -m benchmarks.job_costs [NAME...]

Each fit runs in a fresh worker, in one process and then spread over every core. Its peak is the
worker's own measure, which the limit applies to: all the job's processes, less mapped libraries,
four times a second. The exit status is 1 if a peak and its estimate differ by more than 1.5 times.
"""

import json
import os
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import httpx
import joblib
import numpy as np
import polars as pl

from benchmarks.http_service import call, has_ended, running, serving, simulate, upload
from benchmarks.markdown import print_table

TOLERANCE = 1.5
BOOSTING = {"params": {"method": "boosting"}}


def sales(n_series: int, n_days: int) -> pl.DataFrame:
    """Daily counts of several shops, with a week and promotions."""
    rng = np.random.default_rng(0)
    shop, day = np.divmod(np.arange(n_series * n_days), n_days)
    promoted = rng.random(len(day)) < 0.1
    log_rate = rng.normal(2.5, 0.7, n_series)[shop] + 0.3 * np.sin(day * 2 * np.pi / 7)
    return pl.DataFrame(
        {
            "day": np.datetime64("2024-01-01") + day.astype("timedelta64[D]"),
            "shop": [f"shop {number}" for number in shop],
            "promoted": promoted,
            "y": rng.poisson(np.exp(log_rate + 0.4 * promoted)),
        }
    )


@dataclass(frozen=True)
class Fit:
    """A table, and the fields of its job."""

    table: Callable[[], pl.DataFrame]
    fields: dict[str, Any] = field(default_factory=dict)


FITS = {
    "1,000x10": Fit(partial(simulate, 1000, 10)),
    "10,000x10": Fit(partial(simulate, 10_000, 10)),
    "100,000x10": Fit(partial(simulate, 100_000, 10)),
    "2,000x200": Fit(partial(simulate, 2000, 200)),
    "300-series": Fit(partial(sales, 300, 200), {"order_by": "day", "group_by": "shop"}),
    "boosting-100,000x20": Fit(partial(simulate, 100_000, 20), BOOSTING),
    "boosting-1,000,000x10": Fit(partial(simulate, 1_000_000, 10), BOOSTING),
}


def measure(client: httpx.Client, folder: Path, body: dict[str, Any], cores: int) -> dict[str, Any]:
    """The fields of all the log's lines about one job, and the `seconds` that it took."""
    os.environ["LOKY_MAX_CPU_COUNT"] = str(cores)
    with running(folder, "worker"):
        job_id = call(client, "POST", "/v1/jobs", json=body)["id"]
        while not has_ended(client, job_id, 30):
            pass
    job = call(client, "GET", f"/v1/jobs/{job_id}")
    began, ended = (datetime.fromisoformat(job[f"{end}_at"]) for end in ("started", "finished"))
    found = {"seconds": (ended - began).total_seconds()}
    for line in (folder / "log").read_text().splitlines():
        if line.startswith("{") and (entry := json.loads(line)).get("job_id") == job_id:
            found |= entry
    return found


def main() -> None:
    """Print each fit's estimates beside its measures."""
    rows, ratios, counts = [], [], sorted({1, joblib.cpu_count()})
    with tempfile.TemporaryDirectory() as folder, serving(Path(folder)) as client:
        for name in sys.argv[1:] or FITS:
            body = {"dataset_id": upload(client, FITS[name].table()), "target": "y"}
            for cores in counts:
                job = measure(client, Path(folder), body | FITS[name].fields, cores)
                ratios.append(job["foreseen_bytes"] / job["peak_bytes"])
                sizes = [f"{job[key] / 2**20:.0f}" for key in ("foreseen_bytes", "peak_bytes")]
                times = [f"{job[key]:.1f}" for key in ("foreseen_seconds", "seconds")]
                rows.append([name, str(cores), *sizes, f"{ratios[-1]:.2f}", *times])
    header = ["fit", "cores", "foreseen MiB", "peak MiB", "ratio", "foreseen seconds", "seconds"]
    print_table("Foreseen and measured", header, rows)
    sys.exit(not all(1 / TOLERANCE <= ratio <= TOLERANCE for ratio in ratios))


if __name__ == "__main__":
    main()
