"""Aliases, and the record of their moves, by which a move can be undone."""

import sqlalchemy as sa
from sqlalchemy.orm import Session

from ..context import Context
from ..errors import ConflictError, InvalidInputError, NotFoundError
from ..store.database import lock
from ..store.pagination import PageRequest, paginate
from ..store.records import AliasMoveRecord, AliasRecord, ModelRecord
from .references import find_id, find_record
from .schemas import AliasMove, AliasMovePage

KEPT_MOVES = 1000  # of each alias


def point(session: Session, reference: str, alias: str) -> ModelRecord:
    """Point `name@alias` at a model, wherever it pointed before."""
    record = find_record(session, reference)
    name = _locked_name(session, record)
    find_id(session, record.id)  # It may have been deleted while we waited for the lock.
    _move(session, name, alias, record)
    return record


def remove(session: Session, reference: str, alias: str) -> None:
    """Remove an alias from a model's name, whichever version it points at."""
    name = find_record(session, reference).name
    lock(session, f"model {name}")
    if name is None or _target(session, name, alias) is None:
        raise NotFoundError("alias_not_found", f"{name or reference} has no alias {alias}.")
    _move(session, name, alias, None)


def remove_all(session: Session, model_id: str) -> None:
    """Remove the aliases of a model that is about to be deleted. The caller holds the lock."""
    for found in session.scalars(sa.select(AliasRecord).filter_by(model_id=model_id)).all():
        _move(session, found.name, found.alias, None)


def undo(session: Session, reference: str, alias: str) -> ModelRecord:
    """Take back the latest move that still stands, and give the model that the alias returns to."""
    name = _locked_name(session, find_record(session, reference))
    standing = sa.select(AliasMoveRecord).filter_by(
        name=name, alias=alias, is_undo=False, undone=False
    )
    move = session.scalars(standing.order_by(AliasMoveRecord.position.desc()).limit(1)).first()
    if move is None and _target(session, name, alias) is None:
        raise NotFoundError("alias_not_found", f"{name} has no alias {alias}.")
    if move is None or move.from_version is None:
        raise ConflictError("nothing_to_undo", f"{name}@{alias} has no earlier version to go to.")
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
        )
    )
    own = sa.select(AliasMoveRecord.position).filter_by(name=name, alias=alias)
    old = own.order_by(AliasMoveRecord.position.desc()).offset(KEPT_MOVES)
    session.execute(sa.delete(AliasMoveRecord).where(AliasMoveRecord.position.in_(old)))
