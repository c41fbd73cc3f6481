"""`lincde predict`."""

import argparse

from .client import Service, add_command, add_file
from .parsing import Commands


def register(commands: Commands) -> None:
    """Add the command."""
    parser = add_command(commands, "predict", predict, "price new.csv --levels 0.05 0.5 0.95")
    parser.add_argument("model", help="an id, a name, name@3 or name@alias")
    add_file(parser)
    parser.add_argument(
        "--levels",
        type=float,
        nargs="+",
        default=[0.05, 0.5, 0.95],
        metavar="LEVEL",
        help="the quantiles, each between 0 and 1 (default: 0.05 0.5 0.95)",
    )
    parser.add_argument("--target", metavar="COLUMN", help="which target of a joint model")


def predict(service: Service, options: argparse.Namespace) -> None:
    """Print a table as CSV, with a column added for each predicted quantile."""
    from .scoring import print_predictions  # Other commands start without polars.

    print_predictions(service, options)
