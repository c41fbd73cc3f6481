"""Keeps the features of rows that were predicted with an `id`, until their outcomes come."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.orm import Session

from ..context import Context
from ..errors import InvalidInputError
from ..model_cache import LoadedModel
from ..models.references import find_record
from ..settings import Settings
from ..store.database import lock
from ..store.records import ModelRecord, PredictionRecord, is_text, now
from ..tables import Row
from .reading import lacking

LONGEST_ID = 200
GIVEN = " given_above"  # beside the features, whose names are never padded
_IDS_A_STATEMENT = 10_000  # SQLite takes 32,766 values.


def read_ids(rows: Sequence[Any], name: str) -> list[str]:
    """Each row's id as text, so that 17, 17.0 and "17" are one id."""
    ids = []
    for index, row in enumerate(rows):
        if not isinstance(row, dict):
            raise InvalidInputError("invalid_row", f"Row {index} is not an object.", row=index)
        if (value := row.get(name)) in (None, ""):
            raise lacking("missing_id", name, index)
        # A larger float may have been rounded into another row's id.
        if type(value) is int or (type(value) is float and value % 1 == 0 and abs(value) < 2**53):
            value = str(int(value))
        if not (isinstance(value, str) and len(value) <= LONGEST_ID and is_text(value)):
            detail = (
                f"The id {name!r} in row {index} must be a whole number, "
                f"or a text of at most {LONGEST_ID} characters."
            )
            raise InvalidInputError("invalid_value", detail, name, index)
        ids.append(value)
    return ids


def _distinct_ids(rows: Sequence[Any], name: str) -> list[str]:
    first: dict[str, int] = {}
    for index, value in enumerate(read_ids(rows, name)):
        if first.setdefault(value, index) != index:
            detail = f"Rows {first[value]} and {index} have the same {name!r}, {value!r}."
            raise InvalidInputError("duplicate_id", detail, name, index)
    return list(first)


def record(
    context: Context,
    loaded: LoadedModel,
    target: str,
    rows: Sequence[Row],
    id_key: str,
    given_above: float | list[float] | None = None,
) -> None:
    """Store the rows durably. One replaces this version's last answer, unless that was reported."""
    ids, names = _distinct_ids(rows, id_key), [rule.name for rule in loaded.rules]
    shared = {"model_id": loaded.id, "target": target, "answered_at": now(), "reported": False}
    values: list[dict[str, Any]] = [
        shared | {"row_id": row_id, "features": {name: row.get(name) for name in names}}
        for row_id, row in zip(ids, rows, strict=True)
    ]
    for place, each in enumerate(values if given_above is not None else []):
        each["features"][GIVEN] = (
            given_above[place] if isinstance(given_above, list) else given_above
        )
    table = PredictionRecord.metadata.tables[PredictionRecord.__tablename__]
    insert = (sqlite if context.database.file else postgresql).insert(table)
    upsert = insert.on_conflict_do_update(
        index_elements=table.primary_key.columns,
        set_={name: insert.excluded[name] for name in ("features", "answered_at", "reported")},
        where=~table.c.reported | (table.c.answered_at < _oldest(context.settings)),
    )
    with context.database.write() as session:
        lock_versions(session, loaded.id)
        session.execute(upsert, values)


def find_waiting(
    context: Context, model_id: str, target: str, ids: list[str]
) -> dict[str, dict[str, Row]]:
    """By version of this model's name, then by id: the features of those with no outcome yet."""
    found: dict[str, dict[str, Row]] = defaultdict(dict)
    with context.database.read() as session:
        name = find_record(session, model_id).name
        own = ModelRecord.id == model_id if name is None else ModelRecord.name == name
        versions = set(session.scalars(sa.select(ModelRecord.id).where(own)))
        columns = PredictionRecord.model_id, PredictionRecord.row_id, PredictionRecord.features
        # The versions are picked here, or the database might read all their rows to find a few.
        for waiting in _waiting(context.settings, target, ids):
            for version, row_id, features in session.execute(sa.select(*columns).where(waiting)):
                if version in versions:
                    found[version][row_id] = features
    return found


def claim(session: Session, settings: Settings, model_id: str, target: str, ids: list[str]) -> bool:
    """Mark these as reported. If some no longer wait, it is false, and the caller rolls back."""
    # As an expression, the model cannot lead the database to its own index, which is far wider.
    own = PredictionRecord.model_id + "" == model_id
    update = sa.update(PredictionRecord).values(reported=True).returning(PredictionRecord.row_id)
    update = update.execution_options(synchronize_session=False)
    parts = (update.where(waiting, own) for waiting in _waiting(settings, target, ids))
    return sum(len(session.execute(part).all()) for part in parts) == len(ids)


def reopen(session: Session, model_id: str) -> None:
    """Let a version's predictions wait for their outcomes again."""
    reported = sa.update(PredictionRecord).filter_by(model_id=model_id, reported=True)
    session.execute(reported.values(reported=False))


def lock_versions(session: Session, model_id: str) -> None:
    """Take turns with other writers for this model's name, and with the model's deletion."""
    lock(session, f"model {find_record(session, model_id).name}")
    find_record(session, model_id)


def _waiting(settings: Settings, target: str, ids: list[str]) -> Iterator[sa.ColumnElement[bool]]:
    for start in range(0, len(ids), _IDS_A_STATEMENT):
        yield sa.and_(
            PredictionRecord.row_id.in_(ids[start : start + _IDS_A_STATEMENT]),
            PredictionRecord.target == target,
            PredictionRecord.answered_at >= _oldest(settings),
            ~PredictionRecord.reported,
        )


def _oldest(settings: Settings) -> datetime:
    return now() - timedelta(days=settings.prediction_days)
