"""What the commands that call a service share. They fail with one line and exit status 1."""

import argparse
import json
import os
import sys
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from ..client.errors import ClientError
from ..client.transport import DEFAULT_URL, Transport
from ..errors import ServiceError
from .parsing import Commands

RETRIES = 3  # With no service at the address, a command fails within a second.


class CommandError(Exception):
    """A reason to stop, in words for the user."""


def add_command(
    commands: Commands,
    name: str,
    run: Callable[[Transport, argparse.Namespace], None],
    example: str,
) -> argparse.ArgumentParser:
    """A command with the options that all clients take. Its help is the docstring of `run`."""
    text = run.__doc__ or name
    summary = text[0].lower() + text[1:].partition(".")[0]
    epilog = f"example: lincde {name} {example}"
    parser = commands.add_parser(name, help=summary, description=text, epilog=epilog)
    group = parser.add_argument_group("service")
    group.add_argument("--url", help=f"its address (default: $LINCDE_URL, or {DEFAULT_URL})")
    group.add_argument("--key", help="a bearer key, if it needs one (default: $LINCDE_KEY)")
    group.add_argument("--json", action="store_true", help="print JSON")
    parser.set_defaults(run=lambda options: _run(run, options))
    return parser


def add_file(parser: argparse.ArgumentParser) -> None:
    """The table that a command reads, and how to read it."""
    parser.add_argument("file", type=Path, help="a table: CSV, Excel, Parquet, JSON and others")
    # Errors spell an option as it goes in an address, and it should work when pasted here.
    add_pairs(parser, "--read", "an upload option, such as decimal=comma", decode=unquote)


def add_pairs(
    parser: argparse.ArgumentParser, flag: str, what: str, decode: Callable[[str], str] = str
) -> None:
    """An option that collects (key, value) pairs."""

    def pair(text: str) -> tuple[str, str]:
        key, equals, value = text.partition("=")
        if not equals:
            raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE")
        return key, decode(value)

    text = f"{what}; may be repeated"
    parser.add_argument(
        flag, type=pair, action="append", default=[], metavar="KEY=VALUE", help=text
    )


def model_label(model: dict[str, Any]) -> str:
    """`name@version`, or the id of a model with no name."""
    return f"{model['name']}@{model['version']}" if model["name"] else str(model["id"])


def printable(text: object) -> str:
    """One line, with nothing in it that a terminal would obey."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def print_json(value: object) -> None:
    """Print for another program to read."""
    print(json.dumps(value, indent=2))


def tell(kind: str, detail: str) -> None:
    """Print a note or a warning beside the output."""
    print(f"{kind}: {printable(detail)}", file=sys.stderr)


def _run(run: Callable[[Transport, argparse.Namespace], None], options: argparse.Namespace) -> None:
    try:
        with closing(Transport(options.url, options.key, retries=RETRIES)) as service:
            run(service, options)
        sys.stdout.flush()
    except BrokenPipeError:  # As with `| head`: keep the flush at exit from complaining too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except KeyboardInterrupt:
        sys.exit(130)
    except UnicodeError:
        sys.exit("lincde: An argument, or the output, is not text in this terminal's encoding.")
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        sys.exit(printable(f"lincde: {place}{error.strerror or error}."))
    except (ClientError, CommandError, ServiceError) as error:
        hint = " Give such an option after --read." if "upload with " in str(error).lower() else ""
        hint += " Here that is --read-as COLUMN=TYPE." * ('"read_as"' in str(error))
        sys.exit(printable(f"lincde: {error}{hint}"))
