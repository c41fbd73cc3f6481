"""Aliases, and the record of their moves, by which a move can be undone.

A change may say which version it `expected` the alias to point at, or 0 for no alias. It is then
refused if someone has moved the alias since the caller looked.
"""

import sqlalchemy as sa
from sqlalchemy.orm import Session

from .. import caller
from ..context import Context
from ..errors import ConflictError, InvalidInputError, NotFoundError
from ..store.database import lock
from ..store.pagination import PageRequest, paginate
from ..store.records import AliasMoveRecord, AliasRecord, ModelRecord
from .references import find_id, find_record
from .schemas import AliasMove, AliasMovePage

KEPT_MOVES = 1000  # of each alias


def point(session: Session, reference: str, alias: str, expected: int | None) -> ModelRecord:
    """Point `name@alias` at a model, wherever it pointed before."""
    record = find_record(session, reference)
    name = _locked_name(session, record)
    find_id(session, record.id)  # It may have been deleted while we waited for the lock.
    _check_expected(session, name, alias, expected)
    _move(session, name, alias, record)
    return record


def remove(session: Session, reference: str, alias: str, expected: int | None) -> None:
    """Remove an alias from a model's name, whichever version it points at."""
    name = find_record(session, reference).name
    lock(session, f"model {name}")
    if name is not None:
        _check_expected(session, name, alias, expected)
    if name is None or _target(session, name, alias) is None:
        raise NotFoundError("alias_not_found", f"{name or reference} has no alias {alias}.")
    _move(session, name, alias, None)


def refuse_if_aliased(session: Session, model_id: str) -> None:
    """Raise if an alias points at a model. The caller holds the lock."""
    pointing = sa.select(AliasRecord).filter_by(model_id=model_id).order_by(AliasRecord.alias)
    if labels := [f"{found.name}@{found.alias}" for found in session.scalars(pointing)]:
        detail = f"This version is {', '.join(labels)}. Move or remove its aliases first."
        raise ConflictError("in_use", detail)


def remove_all(session: Session, model_id: str) -> None:
    """Remove the aliases of a model that is about to be deleted. The caller holds the lock."""
    for found in session.scalars(sa.select(AliasRecord).filter_by(model_id=model_id)).all():
        _move(session, found.name, found.alias, None)


def undo(session: Session, reference: str, alias: str, expected: int | None) -> ModelRecord:
    """Take back the latest move that still stands, and give the model that the alias returns to.

    If that move made the alias, the alias is removed, and the model is the one that had it.
    """
    name = _locked_name(session, find_record(session, reference))
    _check_expected(session, name, alias, expected)
    standing = sa.select(AliasMoveRecord).filter_by(
        name=name, alias=alias, is_undo=False, undone=False
    )
    move = session.scalars(standing.order_by(AliasMoveRecord.position.desc()).limit(1)).first()
    current = _target(session, name, alias)
    if move is None or move.from_version is None:
        if current is None:
            raise NotFoundError("alias_not_found", f"{name} has no alias {alias}.")
        if move is None:
            raise ConflictError("nothing_to_undo", f"No earlier move of {name}@{alias} is kept.")
        move.undone = True
        _move(session, name, alias, None, is_undo=True)
        return current
    earlier = session.scalar(sa.select(ModelRecord).filter_by(name=name, version=move.from_version))
    if earlier is None:
        detail = f"{name}@{move.from_version} was deleted. Point {alias} at another version."
        raise ConflictError("nothing_to_undo", detail)
    move.undone = True
    _move(session, name, alias, earlier, is_undo=True)
    return earlier


def list_moves(
    context: Context, reference: str, alias: str | None, page: PageRequest
) -> AliasMovePage:
    """One page of the moves of a name's aliases, newest first."""
    with context.database.read() as session:
        name = find_record(session, reference).name or ""
        moves, cursor = paginate(session, AliasMoveRecord, page, name=name, alias=alias)
        return AliasMovePage(items=list(map(AliasMove.model_validate, moves)), next_cursor=cursor)


def _locked_name(session: Session, record: ModelRecord) -> str:
    if record.name is None:
        detail = f"{record.id} has no name, so it cannot have an alias."
        raise InvalidInputError("name_required", detail)
    lock(session, f"model {record.name}")
    return record.name


def _target(session: Session, name: str, alias: str) -> ModelRecord | None:
    pointed = sa.select(ModelRecord).join(AliasRecord)
    return session.scalar(pointed.where(AliasRecord.name == name, AliasRecord.alias == alias))


def _check_expected(session: Session, name: str, alias: str, expected: int | None) -> None:
    current = _target(session, name, alias)
    if expected is None or expected == (current.version if current else 0):
        return
    found = f"points at version {current.version}" if current else "does not exist"
    wanted = f"point at version {expected}" if expected else "be new"
    detail = f"{name}@{alias} {found}, and was expected to {wanted}. Nothing was changed."
    raise ConflictError("alias_moved", detail)


def _move(
    session: Session, name: str, alias: str, to: ModelRecord | None, *, is_undo: bool = False
) -> None:
    before = _target(session, name, alias)
    if before is to:  # A repeated request is no move, or undoing it would change nothing.
        return
    if to is None:
        session.execute(sa.delete(AliasRecord).filter_by(name=name, alias=alias))
    else:
        session.merge(AliasRecord(name=name, alias=alias, model_id=to.id))
    session.add(
        AliasMoveRecord(
            name=name,
            alias=alias,
            from_version=before.version if before else None,
            to_version=to.version if to else None,
            is_undo=is_undo,
            key_name=caller.current.get().name,
        )
    )
    own = sa.select(AliasMoveRecord.position).filter_by(name=name, alias=alias)
    old = own.order_by(AliasMoveRecord.position.desc()).offset(KEPT_MOVES)
    session.execute(sa.delete(AliasMoveRecord).where(AliasMoveRecord.position.in_(old)))
