"""`lincde serve --demo`: an example made through the public API, as a user would make it."""

import sys
from contextlib import closing
from typing import Any

import numpy as np

from ..client.errors import ClientError
from ..client.jobs import wait_for
from ..client.transport import Transport, address_of
from ..settings import Settings

MODEL = "demo"
DATASET = "demo-deliveries"
QUESTION = {"distance_km": 8, "hour": 17, "weather": "rain"}


def run_demo(url: str, settings: Settings) -> None:
    """Fit the model `demo` unless it is there, and print an interval and the address to open."""
    key = next(iter(settings.api_keys), None)
    try:
        with closing(Transport(url, key, timeout=120, trust_env=False)) as service:
            model = MODEL if _newest(service, "/v1/models", MODEL) else _fit(service)
            answer = service.call(
                "POST", f"{address_of('model', model)}/intervals", json={"rows": [QUESTION]}
            )
    except ClientError as error:
        print(f"lincde: the demo did not finish: {error}", file=sys.stderr, flush=True)
        return
    print(
        f"\nThe model `{MODEL}` is ready. A delivery of 8 km at 17:00 in the rain takes "
        f"{answer['lower'][0]:.1f} to {answer['upper'][0]:.1f} minutes (90% interval).\n"
        f"Open {url}/ to see it, or {url}/docs for the API.\n",
        flush=True,
    )


def deliveries(n_rows: int = 4000) -> bytes:
    """Generated delivery times as CSV. Rain widens them, and the rush hour adds a second mode."""
    rng = np.random.default_rng(0)
    distance = rng.uniform(1, 15, n_rows)
    hour = rng.integers(6, 23, n_rows)
    rain = rng.random(n_rows) < 0.35
    jammed = rng.random(n_rows) < np.where(np.isin(hour, (7, 8, 9, 16, 17, 18)), 0.45, 0.03)
    noise = rng.lognormal(0, np.where(rain, 0.13, 0.07))
    minutes = (8 + 1.8 * distance + 4 * rain) * noise + jammed * rng.normal(20, 3, n_rows)
    rows = zip(distance, hour, np.where(rain, "rain", "dry"), minutes, strict=True)
    lines = ("{:.1f},{},{},{:.2f}\n".format(*row) for row in rows)
    return ("distance_km,hour,weather,minutes\n" + "".join(lines)).encode()


def _fit(service: Transport) -> str:
    job = _newest(service, "/v1/jobs", MODEL)
    if job is None or job["finished_at"] is not None:
        dataset = _newest(service, "/v1/datasets", DATASET) or service.call(
            "POST", "/v1/datasets", params={"name": DATASET}, content=deliveries()
        )
        request = {"dataset_id": dataset["id"], "target": "minutes", "name": MODEL}
        job = service.call("POST", "/v1/jobs", json=request | {"params": {"effort": "fast"}})
    return str(wait_for(service, job, progress=False)["model_id"])


def _newest(service: Transport, path: str, name: str) -> Any:
    return next(service.items(path, 1, name=name), None)
