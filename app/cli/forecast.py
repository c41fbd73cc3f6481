"""`lincde forecast` and `lincde advance`."""

import argparse
import sys
from pathlib import Path
from urllib.parse import unquote

from ..client.jobs import start_job, wait_for
from ..client.transport import Transport, address_of, given
from .client import add_command, add_file, add_pairs, model_label, print_json, tell
from .parsing import Commands
from .predict import add_columns

MODEL_HELP = "an id, a name, name@3 or name@alias"


def register(commands: Commands) -> None:
    """Add the commands."""
    parser = add_command(commands, "forecast", forecast, "sales --steps 4 --rows prices.csv")
    add = parser.add_argument
    add("model", help=MODEL_HELP)
    add("--steps", type=int, required=True, metavar="N", help="how many dates ahead")
    add("--series", nargs="+", metavar="VALUE", help="only these series")
    add(
        "--rows",
        dest="file",
        type=Path,
        metavar="FILE",
        help="a table of future values, such as prices",
    )
    add_pairs(parser, "--read", "how to read it, such as decimal=comma", decode=unquote)
    add_columns(parser)
    parser.set_defaults(id=None)

    parser = add_command(commands, "advance", advance, "sales last-week.csv")
    parser.add_argument("model", help=MODEL_HELP)
    add_file(parser)
    parser.add_argument("--weight", metavar="COLUMN", help="each row's weight")
    parser.set_defaults(id=None)


def forecast(service: Transport, options: argparse.Namespace) -> None:
    """Print the next dates of every series as CSV, with their predictions."""
    import polars as pl  # Other commands start without polars.

    from ..tables.export import to_csv
    from .scoring import read_rows

    names = ("steps", "series", "levels", "statistics", "thresholds", "target")
    body = given(**{name: getattr(options, name) for name in names})
    model = service.call("GET", address_of("model", options.model))
    if options.file:
        body["rows"] = read_rows(options, model | {"features": []})  # It may hold only some.
    path = f"{address_of('model', model['id'])}/forecast"
    answer = service.call("POST", path, json=body, repeatable=True)
    for warning in answer["warnings"]:
        tell("warning", warning["detail"])
    if options.json:
        print_json(answer)
    else:
        table = pl.DataFrame(answer["columns"], strict=False)
        sys.stdout.buffer.write(to_csv(table, with_header=True))


def advance(service: Transport, options: argparse.Namespace) -> None:
    """Give a model later rows, with no refit. It becomes the next version."""
    from .scoring import read_rows

    path = address_of("model", options.model)
    rows = read_rows(options, service.call("GET", path))
    job = start_job(service, f"{path}/advance", given(rows=rows, weight=options.weight))
    model = service.call("GET", address_of("model", wait_for(service, job, None)["model_id"]))
    if options.json:
        print_json(model)
    else:
        print(f"Stored {model_label(model)}, advanced by {len(rows):,} rows.")
