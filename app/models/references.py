"""From an id, a name, `name@3` or `name@alias` to the model that it stands for now.

Nothing is remembered, so a deletion or a moved alias counts at once on every machine. A model
outside the models of the caller's key is answered as one that does not exist.
"""

import re
from typing import Annotated

import sqlalchemy as sa
from pydantic import StringConstraints
from sqlalchemy.orm import Session

from .. import caller
from ..errors import NotFoundError
from ..ids import is_id
from ..schemas import ALIAS_PATTERN
from ..store.database import Database
from ..store.records import ModelRecord

AliasName = Annotated[str, StringConstraints(pattern=ALIAS_PATTERN, max_length=100)]

_REFERENCE = re.compile(r"([\w.-]+)(?:@(?:(\d{1,18})|([\w.-]+)))?", re.ASCII)
_BY_ID = "SELECT id FROM models WHERE id = :name"
_BY_NAME = "SELECT id FROM models WHERE name = :name ORDER BY version DESC LIMIT 1"
_BY_VERSION = "SELECT id FROM models WHERE name = :name AND version = :version"
_BY_ALIAS = "SELECT model_id FROM aliases WHERE name = :name AND alias = :alias"


def is_exact(reference: str) -> bool:
    """Whether `reference` is an id or a version, which can never come to mean another model."""
    return _lookup(reference)[0] in (_BY_ID, _BY_VERSION)


def find_id(session: Session, reference: str) -> str:
    """The model's id."""
    statement, values = _lookup(reference)
    model_id: str | None = session.scalar(sa.text(statement), values)
    may_be_hidden = statement == _BY_ID and caller.current.get().models is not None
    if model_id is None or (
        may_be_hidden
        and not session.scalar(sa.select(is_visible()).where(ModelRecord.id == model_id))
    ):
        raise _not_found(reference)
    return model_id


def is_visible() -> sa.ColumnElement[bool]:
    """The models that the caller may see."""
    names = caller.current.get().models
    return sa.true() if names is None else ModelRecord.name.in_(names)


def check_name(reference: str) -> None:
    """Raise if `reference` is malformed, or has a name that the caller may not see."""
    _lookup(reference)


def find_record(session: Session, reference: str) -> ModelRecord:
    """The model's record."""
    record = session.scalar(sa.select(ModelRecord).filter_by(id=find_id(session, reference)))
    if record is None:
        raise _not_found(reference)
    return record


def find_id_at_once(database: Database, reference: str) -> str | None:
    """The model's id if it can be had without waiting. Otherwise `find_id` has the last word."""
    rows = database.read_at_once(*_lookup(reference))
    return rows[0][0] if rows else None


def _lookup(reference: str) -> tuple[str, dict[str, str | int]]:
    if not (match := _REFERENCE.fullmatch(reference)):
        raise _not_found(reference)
    name, version, alias = match.groups()
    is_an_id = not (version or alias) and is_id(name, "model")
    if not (is_an_id or caller.current.get().sees(name)):
        raise _not_found(reference)
    if version:
        return _BY_VERSION, {"name": name, "version": int(version)}
    if alias:
        return _BY_ALIAS, {"name": name, "alias": alias}
    return _BY_ID if is_an_id else _BY_NAME, {"name": name}


def _not_found(reference: str) -> NotFoundError:
    return NotFoundError("model_not_found", f"There is no model {reference[:250]!r}.")
