"""The `lincde` command. Each command's module has a `register` that adds its parser."""

from collections.abc import Sequence

import lincde

from . import fit, forecast, keys, lists, predict, serve, versions, watching, worker
from .parsing import Parser


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command that `arguments` name."""
    parser = Parser(prog="lincde", description="Fit and query conditional density models.")
    parser.add_argument("--version", action="version", version=lincde.__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (serve, worker, fit, predict, forecast, lists, watching, versions, keys):
        module.register(commands)
    options = parser.parse_args(arguments)
    options.run(options)
