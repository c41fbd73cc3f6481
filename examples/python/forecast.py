"""Upload a table, fit it, wait, and ask for quantiles, through the generated Python client.

After `make sdk`, run: PYTHONPATH=sdk/python .venv/bin/python examples/python/forecast.py
"""

import io
import os
import random
from typing import TypeVar

from lincde_client import AuthenticatedClient
from lincde_client.api.datasets import upload_dataset
from lincde_client.api.jobs import create_job, get_job
from lincde_client.api.queries import get_quantiles
from lincde_client.models import JobRequest, Params, Problem, QuantilesQuery, Row
from lincde_client.types import File

Result = TypeVar("Result")


def checked(result: Result | Problem | None) -> Result:
    """Stop with the service's own words if a call failed."""
    if result is None or isinstance(result, Problem):
        raise SystemExit(result.detail if result else "The service gave no answer.")
    return result


def deliveries() -> bytes:
    """A CSV file in which longer trips take longer, and vary more."""
    rng = random.Random(0)
    distances = [rng.uniform(1, 20) for _ in range(500)]
    lines = [f"{km:.1f},{10 + km * rng.uniform(1, 3):.1f}" for km in distances]
    return "\n".join(["km,minutes", *lines]).encode()


def main() -> None:
    """Print the quantiles of a short trip and of a long one."""
    client = AuthenticatedClient(
        os.environ.get("LINCDE_URL", "http://127.0.0.1:8000"),
        token=os.environ.get("LINCDE_KEY", "none"),  # A service with no keys ignores it.
    )

    dataset = checked(upload_dataset.sync(client=client, body=File(io.BytesIO(deliveries()))))
    request = JobRequest(dataset_id=dataset.id, target="minutes", params=Params(effort="fast"))
    job = checked(create_job.sync(client=client, body=request))
    while job.status in ("queued", "running"):
        job = checked(get_job.sync(job.id, client=client, wait=30))
    if job.model_id is None:
        raise SystemExit(job.error.detail if job.error else "The job was cancelled.")

    rows = [Row.from_dict({"km": km}) for km in (3, 15)]
    query = QuantilesQuery(rows=rows, levels=[0.05, 0.5, 0.95])
    answer = checked(get_quantiles.sync(job.model_id, client=client, body=query))
    for row, (low, median, high) in zip(rows, answer.quantiles, strict=True):
        print(f"{row['km']} km: {median:.1f} minutes, 90% between {low:.1f} and {high:.1f}")


if __name__ == "__main__":
    main()
