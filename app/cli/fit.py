"""`lincde fit`."""

import argparse
import json
from contextlib import suppress
from typing import Any

from ..client.errors import ClientError
from ..client.jobs import start_job, wait_for
from ..client.transport import Transport, address_of, only_once
from .client import (
    add_command,
    add_file,
    add_pairs,
    model_label,
    print_json,
    printable,
    tell,
)
from .parsing import Commands

COLUMN_ROLES = {
    "weight": "each row's weight",
    "order_by": "validate on rows that come later in this column",
    "group_by": "validate on whole groups of this column",
    "exposure": "make the mean proportional to this column",
    "event": "where this is false or 0, the response only exceeds the target",
    "entry": "a row is in the table only because its response exceeded this",
    "target_upper": "the response lies between the target and this column",
}
JOB_FIELDS = ("name", "features", "categorical", *COLUMN_ROLES, "no_event", "base_model")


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
    for role, meaning in COLUMN_ROLES.items():
        add(f"--{role.replace('_', '-')}", metavar="COLUMN", help=meaning)
    waiting = 'the values of --event that mean "not yet"; each other value is a cause'
    add("--no-event", nargs="+", action="extend", metavar="VALUE", help=waiting)
    add("--base-model", metavar="MODEL", help="continue this model on the file")
    add_pairs(parser, "--read-as", "the type of a column with stray values, such as rooms=number")
    add_pairs(parser, "--param", "a parameter of the fit, such as effort=fast")


def fit(service: Transport, options: argparse.Namespace) -> None:
    """Upload a table, fit a model and wait for it. Ctrl-C cancels the fit."""
    with options.file.open("rb") as file:
        query = [("name", printable(options.file.stem)[:100]), *options.read]
        dataset = service.call("POST", "/v1/datasets", params=query, file=file, **only_once())
    for note in dataset["notes"]:
        tell("note", note["detail"])
    try:
        job = start_job(service, "/v1/jobs", _job_request(dataset["id"], options))
    except (ClientError, UnicodeError):
        with suppress(ClientError):
            service.call("DELETE", f"/v1/datasets/{dataset['id']}")
        raise
    model = service.call("GET", address_of("model", wait_for(service, job, None)["model_id"]))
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


def _rounded(score: float | None) -> str:
    if score is None:
        return "none"
    return f"{score:,.0f}" if 1e3 <= score < 1e12 else f"{score:.4g}"


def _report(model: dict[str, Any]) -> None:
    print(f"Stored {model_label(model)}, fitted on {model['n_rows']:,} rows.")
    if model["validation"] and model["baseline"]:
        score = "nll" if model["validation"]["crps"] is None else "crps"
        ours, baseline = (_rounded(model[key][score]) for key in ("validation", "baseline"))
        scored = f"{score.upper()} of {printable(model['target'])}"
        print(f"Validation {scored}: {ours}, against {baseline} with no features.")
    for warning in model["warnings"]:
        tell("warning", warning["detail"])
