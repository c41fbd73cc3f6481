"""What the commands that call a service share. They fail with one line and exit status 1."""

import argparse
import json
import os
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import httpx

from ..errors import ServiceError
from .parsing import Commands

DEFAULT_URL = "http://127.0.0.1:8000"
_ADDRESS = re.compile(r"(https?://)?(?:[\w.-]+|\[[0-9a-fA-F:.]+\])(?::\d{1,5})?(?:/\S*)?")


class CommandError(Exception):
    """A reason to stop, in words for the user."""


class Service:
    """A LinCDE service at an address."""

    def __init__(self, http: httpx.Client) -> None:
        self._http = http

    def call(self, method: str, path: str, **options: Any) -> Any:
        """The JSON of a successful answer."""
        response = self._http.request(method, path, **options)
        try:
            answer = response.json() if response.content else {}
        except ValueError:
            answer = None
        if response.is_success and isinstance(answer, dict):
            return answer
        if isinstance(answer, dict) and "code" in answer and "detail" in answer:
            raise CommandError(answer["detail"])
        raise CommandError(f"{self._http.base_url} answered {response.status_code}, not as LinCDE.")

    def items(self, path: str, limit: int, **filters: str | None) -> Iterator[dict[str, Any]]:
        """The newest `limit` items of a list."""
        query: dict[str, Any] = {key: value for key, value in filters.items() if value is not None}
        while limit > 0:
            page = self.call("GET", path, params=query | {"limit": min(limit, 1000)})
            yield from page["items"]
            if page["next_cursor"] is None:
                return
            query["cursor"] = page["next_cursor"]
            limit -= len(page["items"])


def add_command(
    commands: Commands, name: str, run: Callable[[Service, argparse.Namespace], None], example: str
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


def model_of(job: dict[str, Any]) -> str:
    """The id of the model that an ended fit made."""
    if job["status"] != "succeeded":
        raise CommandError(job["error"]["detail"] if job["error"] else "The fit was cancelled.")
    return str(job["model_id"])


def model_path(reference: str) -> str:
    """The address of a model."""
    if not reference.strip("."):
        raise CommandError(f"There is no model {reference!r}.")
    return f"/v1/models/{quote(reference, safe='@')}"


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


def _run(run: Callable[[Service, argparse.Namespace], None], options: argparse.Namespace) -> None:
    url = options.url or os.environ.get("LINCDE_URL") or DEFAULT_URL
    key = options.key or os.environ.get("LINCDE_KEY")
    try:
        if key and not (key.isascii() and key.isprintable()):
            raise CommandError("The key holds a character that no key can have.")
        headers = {"Authorization": f"Bearer {key.strip()}"} if key else {}
        if not (address := _ADDRESS.fullmatch(url)):
            raise CommandError(f"{url!r} is not an address such as {DEFAULT_URL}.")
        timeout = httpx.Timeout(600, connect=10)
        with httpx.Client(
            base_url=url if address[1] else f"http://{url}", headers=headers, timeout=timeout
        ) as http:
            run(Service(http), options)
        sys.stdout.flush()
    except BrokenPipeError:  # As with `| head`: keep the flush at exit from complaining too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except KeyboardInterrupt:
        sys.exit(130)
    except UnicodeError:
        sys.exit("lincde: An argument, or the output, is not text in this terminal's encoding.")
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        sys.exit(printable(f"lincde: Cannot reach a service at {url}: {error}"))
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        sys.exit(printable(f"lincde: {place}{error.strerror or error}."))
    except (CommandError, ServiceError) as error:
        hint = " Give such an option after --read." if "upload with " in str(error).lower() else ""
        hint += " Here that is --read-as COLUMN=TYPE." * ('"read_as"' in str(error))
        sys.exit(printable(f"lincde: {error}{hint}"))
