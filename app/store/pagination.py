"""Lists that go newest first, and keep their place while records come and go."""

from dataclasses import dataclass
from typing import TypeVar

import sqlalchemy as sa
from sqlalchemy.orm import Session

from .records import AliasMoveRecord, Resource

Record = TypeVar("Record", bound=Resource | AliasMoveRecord)


@dataclass(frozen=True)
class PageRequest:
    """How many items, and after which."""

    limit: int = 100
    cursor: str | None = None


def paginate(
    session: Session,
    table: type[Record],
    page: PageRequest,
    *conditions: sa.ColumnElement[bool],
    **filters: str | None,
) -> tuple[list[Record], str | None]:
    """One page of the records that meet `conditions` and equal `filters`, and the next cursor."""
    given = {column: value for column, value in filters.items() if value is not None}
    query = sa.select(table).filter_by(**given).where(*conditions).order_by(table.position.desc())
    if page.cursor is not None:
        query = query.where(table.position < sa.literal(int(page.cursor), sa.BigInteger))
    records = list(session.scalars(query.limit(page.limit + 1)))
    if len(records) <= page.limit:
        return records, None
    return records[:-1], str(records[-2].position)
