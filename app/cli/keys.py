"""`lincde keys`."""

import argparse
from typing import get_args

from ..caller import Permission
from ..client.transport import Transport, address_of, given
from .client import CommandError, add_command, print_json, tell
from .lists import Columns, show_table, to_minute
from .parsing import Commands, count

TERMS: Columns = {
    "ID": lambda key: key["id"],
    "NAME": lambda key: key["name"],
    "CAN": lambda key: ",".join(key["can"]),
    "MODELS": lambda key: "(all)" if key["models"] is None else ",".join(key["models"]),
    "PER MINUTE": lambda key: key["requests_per_minute"],
    "EXPIRES (UTC)": lambda key: to_minute(key["expires_at"]),
}
COLUMNS: Columns = {**TERMS, "LAST USED (UTC)": lambda key: to_minute(key["last_used_at"])}


def register(commands: Commands) -> None:
    """Add the command."""
    parser = add_command(commands, "keys", run, "create checkout --can query report --models price")
    parser.add_argument(
        "action",
        nargs="?",
        choices=("list", "self", "create", "delete"),
        default="list",
        help="`self` shows what the key in use may do (default: list)",
    )
    parser.add_argument(
        "subject", nargs="?", metavar="NAME_OR_ID", help="the name to create, or the id to delete"
    )
    terms = parser.add_argument_group("a new key")
    terms.add_argument(
        "--can", nargs="+", action="extend", choices=get_args(Permission), help="what it may do"
    )
    terms.add_argument(
        "--models", nargs="+", action="extend", metavar="NAME", help="what it sees (default: all)"
    )
    terms.add_argument("--requests-per-minute", type=count, metavar="N", help="its rate")
    terms.add_argument("--expires-at", metavar="TIME", help="its end, such as 2030-01-31, in UTC")


def run(service: Transport, options: argparse.Namespace) -> None:
    """List, make or delete keys. A new key's secret is printed once."""
    names = ("can", "models", "requests_per_minute", "expires_at")
    terms = given(**{name: getattr(options, name) for name in names})
    match options.action, options.subject:
        case "create", str(name) if "can" in terms:
            made = service.call("POST", "/v1/keys", json=terms | {"name": name})
            for warning in made["warnings"]:
                tell("warning", warning["detail"])
            if options.json:
                return print_json(made)
            print(made["key"])
            tell("note", f"Its id is {made['id']}. The key is not shown again.")
        case "delete", str(key_id) if not terms:
            service.call("DELETE", address_of("key", key_id))
        case "list", None if not terms:
            show_table(list(service.items("/v1/keys")), COLUMNS, options.json)
        case "self", None if not terms:
            own = service.call("GET", "/v1/keys/self")
            print_json(own) if options.json else show_table([own], TERMS, as_json=False)
        case _:
            raise CommandError("Use keys create NAME --can ..., keys delete ID, keys list or self.")
