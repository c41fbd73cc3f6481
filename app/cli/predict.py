"""`lincde predict`."""

import argparse
import math

from ..client.transport import Transport
from .client import add_command, add_file
from .parsing import Commands


def register(commands: Commands) -> None:
    """Add the command."""
    parser = add_command(commands, "predict", predict, "price new.csv --levels 0.05 0.5 0.95")
    parser.add_argument(
        "model", help="an id, a name, name@3 or name@alias; or a model's file, with no service"
    )
    add_file(parser)
    add_columns(parser)
    parser.add_argument(
        "--id", metavar="COLUMN", help="have the service record each row by this, for outcomes"
    )


def add_columns(parser: argparse.ArgumentParser) -> None:
    """The options that say what to predict."""
    parser.add_argument(
        "--levels",
        type=float,
        nargs="+",
        default=[0.05, 0.5, 0.95],
        metavar="LEVEL",
        help="the quantiles, each between 0 and 1 (default: 0.05 0.5 0.95)",
    )
    parser.add_argument(
        "--statistics",
        nargs="+",
        default=[],
        choices=("mean", "std", "median"),
        metavar="NAME",
        help="further columns: any of mean, std and median",
    )
    parser.add_argument(
        "--thresholds",
        type=float,
        nargs="+",
        default=[],
        metavar="VALUE",
        help="a column for the chance of a response above each",
    )
    parser.add_argument(
        "--times",
        type=float,
        nargs="+",
        default=[],
        metavar="TIME",
        help="columns for the chance of having ended by each cause by each",
    )
    parser.add_argument(
        "--given-above",
        type=_number_or_name,
        metavar="COLUMN",
        help="answer given that the response exceeds this column, or a number",
    )
    parser.add_argument("--remaining", action="store_true", help="count from --given-above")
    parser.add_argument("--target", metavar="COLUMN", help="which target of a joint model")


def _number_or_name(text: str) -> float | str:
    try:
        return float(text) if math.isfinite(float(text)) else text
    except ValueError:
        return text


def predict(service: Transport, options: argparse.Namespace) -> None:
    """Print a table as CSV, with its predictions as further columns."""
    from .scoring import print_predictions  # Other commands start without polars.

    print_predictions(service, options)
