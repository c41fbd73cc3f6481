"""`lincde models` and `lincde jobs`."""

import argparse
from collections.abc import Callable, Mapping
from typing import Any

from ..client.transport import Transport
from .client import add_command, model_label, print_json, printable
from .parsing import Commands, count

Columns = Mapping[str, Callable[[dict[str, Any]], object]]

MODEL_COLUMNS: Columns = {
    "MODEL": model_label,
    "ALIASES": lambda model: ",".join(model["aliases"]),
    "TARGET": lambda model: ",".join(model["targets"]),
    "ROWS": lambda model: model["n_rows"],
    "CREATED (UTC)": lambda model: to_minute(model["created_at"]),
    "ID": lambda model: model["id"],
}
JOB_COLUMNS: Columns = {
    "ID": lambda job: job["id"],
    "KIND": lambda job: job["kind"],
    "NAME": lambda job: job["name"],
    "KEY": lambda job: job.get("key_name"),
    "STATUS": lambda job: job["status"],
    "PROGRESS": lambda job: f"{job['progress']:.0%}",
    "CREATED (UTC)": lambda job: to_minute(job["created_at"]),
    "RESULT": lambda job: (
        job["error"]["detail"] if job["error"] else job["output_dataset_id"] or job["model_id"]
    ),
}


def register(commands: Commands) -> None:
    """Add the commands."""
    models = add_command(commands, "models", list_models, "--name price")
    jobs = add_command(commands, "jobs", list_jobs, "--status failed")
    statuses = ("queued", "running", "succeeded", "failed", "cancelled")
    jobs.add_argument("--status", choices=statuses, help="only those with this status")
    for parser in (models, jobs):
        parser.add_argument("--name", help="only those with this name")
        parser.add_argument(
            "--limit", type=count, default=100, metavar="N", help="the most to list (default: 100)"
        )


def list_models(service: Transport, options: argparse.Namespace) -> None:
    """List stored models, newest first."""
    models = service.items("/v1/models", options.limit, name=options.name)
    show_table(list(models), MODEL_COLUMNS, options.json)


def list_jobs(service: Transport, options: argparse.Namespace) -> None:
    """List jobs, newest first."""
    jobs = service.items("/v1/jobs", options.limit, name=options.name, status=options.status)
    show_table(list(jobs), JOB_COLUMNS, options.json)


def show_table(items: list[dict[str, Any]], columns: Columns, as_json: bool) -> None:
    """Print a row for each item, or else JSON."""
    if as_json:
        print_json(items)
        return
    rows = [[printable(cell(item) or "-") for cell in columns.values()] for item in items]
    widths = [max(map(len, column)) for column in zip(columns, *rows, strict=True)]
    for row in (list(columns), *rows):
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def to_minute(timestamp: str | None) -> str:
    """A time to the minute, and nothing for none."""
    return (timestamp or "")[:16].replace("T", " ")
