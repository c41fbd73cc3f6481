"""`lincde fit`."""

import argparse
import json
import sys
from contextlib import suppress
from typing import Any

from .client import (
    CommandError,
    Service,
    add_command,
    add_file,
    add_pairs,
    model_label,
    model_of,
    model_path,
    print_json,
    printable,
    tell,
)
from .parsing import Commands

BAR_WIDTH = 30
JOB_FIELDS = ("name", "features", "categorical", "weight", "order_by", "group_by", "base_model")


def register(commands: Commands) -> None:
    """Add the command."""
    parser = add_command(commands, "fit", fit, "data.csv --target y --name price")
    add_file(parser)
    add = parser.add_argument
    columns: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "COLUMN"}
    add(
        "--target",
        required=True,
        action="append",
        metavar="COLUMN",
        help="the response; repeat it for a joint model",
    )
    add("--name", help="store the model as the next version of this name")
    add("--features", help="the columns to predict from (default: all others)", **columns)
    add("--categorical", help="number columns to treat as categories", **columns)
    add("--weight", metavar="COLUMN", help="each row's weight")
    add("--order-by", metavar="COLUMN", help="validate on rows that come later in this column")
    add("--group-by", metavar="COLUMN", help="validate on whole groups of this column")
    add("--base-model", metavar="MODEL", help="continue this model on the file")
    add_pairs(parser, "--read-as", "the type of a column with stray values, such as rooms=number")
    add_pairs(parser, "--param", "a parameter of the fit, such as effort=fast")


def fit(service: Service, options: argparse.Namespace) -> None:
    """Upload a table, fit a model and wait for it. Ctrl-C cancels the fit."""
    with options.file.open("rb") as file:
        query = [("name", printable(options.file.stem)[:100]), *options.read]
        pieces = iter(lambda: file.read(2**20), b"")  # A pipe has no length to declare.
        dataset = service.call("POST", "/v1/datasets", params=query, content=pieces)
    for note in dataset["notes"]:
        tell("note", note["detail"])
    try:
        job = service.call("POST", "/v1/jobs", json=_job_request(dataset["id"], options))
    except (CommandError, UnicodeError):
        with suppress(CommandError):
            service.call("DELETE", f"/v1/datasets/{dataset['id']}")
        raise
    model = service.call("GET", model_path(model_of(_follow(service, job))))
    if options.json:
        print_json(model)
    else:
        _report(model)


def _parameter(text: str) -> Any:
    """JSON where it is strict JSON, and otherwise the text itself."""
    try:
        value = json.loads(text)
        json.dumps(value, allow_nan=False)
    except ValueError:
        return text
    return value


def _job_request(dataset_id: str, options: argparse.Namespace) -> dict[str, Any]:
    given = {key: value for key in JOB_FIELDS if (value := getattr(options, key)) is not None}
    targets = options.target
    response = {"target": targets[0]} if len(targets) == 1 else {"targets": targets}
    params = {key: _parameter(value) for key, value in options.param}
    given |= {"read_as": dict(options.read_as)} if options.read_as else {}
    return {"dataset_id": dataset_id, "params": params, **response, **given}


def _follow(service: Service, job: dict[str, Any]) -> dict[str, Any]:
    """The job once it has ended. A terminal shows a bar meanwhile."""
    path, terminal = f"/v1/jobs/{job['id']}", sys.stderr.isatty()
    try:
        while job["status"] in ("queued", "running"):
            job = service.call("GET", path, params={"wait": 0.25 if terminal else 30})
            if terminal:
                bar = "#" * round(job["progress"] * BAR_WIDTH)
                line = f"\r{job['status']:<9} [{bar:<{BAR_WIDTH}}] {job['progress']:4.0%}"
                print(line, end="", file=sys.stderr, flush=True)
    except KeyboardInterrupt:
        with suppress(CommandError):  # It may have just ended.
            service.call("POST", f"{path}/cancel")
        raise
    finally:
        if terminal:
            print(file=sys.stderr)
    return job


def _rounded(score: float) -> str:
    return f"{score:,.0f}" if 1e3 <= score < 1e12 else f"{score:.4g}"


def _report(model: dict[str, Any]) -> None:
    print(f"Stored {model_label(model)}, fitted on {model['n_rows']:,} rows.")
    if model["validation"] and model["baseline"]:
        ours, baseline = (_rounded(model[key]["crps"]) for key in ("validation", "baseline"))
        target = printable(model["target"])
        print(f"Validation CRPS of {target}: {ours}, against {baseline} with no features.")
    for warning in model["warnings"]:
        tell("warning", warning["detail"])
