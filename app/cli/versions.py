"""`lincde alias` and `lincde delete`."""

import argparse

from ..client.aliases import RemoteAlias
from ..client.model import RemoteModel
from ..client.transport import Transport
from .client import add_command, model_label, print_json, printable
from .parsing import Commands


def register(commands: Commands) -> None:
    """Add the commands."""
    alias = add_command(commands, "alias", change_alias, "price@4 prod --expected-version 3")
    alias.add_argument("model", help="such as price@4")
    alias.add_argument("alias", help="such as prod")
    way = alias.add_mutually_exclusive_group()
    way.add_argument("--undo", action="store_true", help="take back the alias's latest move")
    way.add_argument("--remove", action="store_true", help="remove the alias")
    alias.add_argument(
        "--expected-version",
        type=int,
        metavar="N",
        help="change nothing unless the alias points at this version, or with 0 does not exist "
        "(default for --undo and --remove: the version of MODEL, if that names one)",
    )
    delete = add_command(commands, "delete", delete_model, "price@1")
    delete.add_argument("model", help="an id, or a version such as price@1")
    delete.add_argument("--force", action="store_true", help="delete its aliases with it")


def change_alias(service: Transport, options: argparse.Namespace) -> None:
    """Point an alias at a version, or take that back."""
    alias, expected = RemoteAlias(service, options.model, options.alias), options.expected_version
    if (options.undo or options.remove) and expected is None:
        expected = alias.named_version
    now_at = None
    if options.remove:
        alias.remove(expected)
    else:
        answer = alias.undo(expected) if options.undo else alias.point(expected)
        now_at = answer if options.alias in answer["aliases"] else None
    if options.json:
        print_json(now_at)
    else:
        print(printable(f"{alias.label} is {model_label(now_at) if now_at else 'removed'}."))


def delete_model(service: Transport, options: argparse.Namespace) -> None:
    """Delete a version of a model. One that has an alias is refused."""
    RemoteModel(service, options.model).delete(unless_aliased=not options.force)
