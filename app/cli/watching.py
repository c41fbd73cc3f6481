"""`lincde outcomes` and `lincde monitor`."""

import argparse

from ..client.transport import Transport, address_of, given, only_once
from .client import CommandError, add_command, add_file, print_json, printable, tell
from .parsing import Commands

DRIFTING_STATUS = 3  # 1 is a failure, and 2 a mistake in the arguments.


def register(commands: Commands) -> None:
    """Add the commands."""
    outcomes = add_command(commands, "outcomes", report_outcomes, "price@prod paid.csv --id order")
    monitor = add_command(commands, "monitor", show_monitor, "price@prod")
    for parser in (outcomes, monitor):
        parser.add_argument("model", help="an id, a name, name@3 or name@alias")
        parser.add_argument("--target", metavar="COLUMN", help="which target of a joint model")
    add_file(outcomes)
    outcomes.add_argument(
        "--id", metavar="COLUMN", help="the ids that predict was given, in place of the features"
    )
    outcomes.add_argument(
        "--at", metavar="TIME", help="when they happened (default: their own dates, or now)"
    )
    outcomes.add_argument(
        "--once", metavar="TEXT", help="a report that repeats this text is not counted again"
    )


def report_outcomes(service: Transport, options: argparse.Namespace) -> None:
    """Report a table of what really happened, for the monitor."""
    from .scoring import read_rows  # Other commands start without polars.

    path = address_of("model", options.model)
    if not (rows := read_rows(options, service.call("GET", path))):
        raise CommandError("The table has no rows.")
    body = given(rows=rows, id=options.id, at=options.at, target=options.target)
    receipt = service.call("POST", f"{path}/outcomes", json=body, **only_once(options.once))
    for warning in receipt["warnings"]:
        tell("warning", warning["detail"])
    if options.json:
        return print_json(receipt)
    if receipt["n_matched"] is not None:
        print(f"Matched {receipt['n_matched']:,} of {receipt['n_rows']:,} outcomes.")
    for each in receipt["versions"]:
        label = f"Version {each['version']}" if each["version"] else each["model_id"]
        print(f"{label} got {each['n_rows']:,}, and has {each['n_outcomes']:,}: {each['status']}.")


def show_monitor(service: Transport, options: argparse.Namespace) -> None:
    """Say whether a model still holds. The exit status is 3 if it is drifting."""
    path = f"{address_of('model', options.model)}/monitor"
    found = service.call("GET", path, params={"target": options.target})
    if options.json:
        print_json(found)
    else:
        since = f" since {found['since']}" if found["since"] else ""
        print(f"{found['status']}{since}, on {found['n_outcomes']:,} outcomes.")
        for reason in found["reasons"]:
            print(printable(reason))
    if found["status"] == "drifting":
        raise SystemExit(DRIFTING_STATUS)
