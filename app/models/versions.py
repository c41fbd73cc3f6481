"""Groups the versions of a name, for lists."""

from collections import defaultdict
from collections.abc import Sequence

import sqlalchemy as sa
from sqlalchemy.orm import Session, aliased

from ..store.records import AliasRecord, ModelRecord
from .schemas import ModelSummary, Version


def is_newest() -> sa.ColumnElement[bool]:
    """The models that have no later version, which includes those with no name."""
    later = aliased(ModelRecord)
    return ~sa.exists().where(later.name == ModelRecord.name, later.version > ModelRecord.version)


def add_earlier(session: Session, newest: Sequence[ModelSummary]) -> None:
    """Fill in each model's `earlier`."""
    query = (
        sa.select(ModelRecord.name, ModelRecord.version, AliasRecord.alias)
        .outerjoin(AliasRecord, AliasRecord.model_id == ModelRecord.id)
        .where(ModelRecord.name.in_([model.name for model in newest if model.name]))
        .order_by(ModelRecord.version.desc(), AliasRecord.alias)
    )
    found: dict[str | None, dict[int, list[str]]] = defaultdict(dict)
    for name, version, alias in session.execute(query):
        found[name].setdefault(version or 0, []).extend([alias] if alias else [])
    for model in newest:
        model.earlier = [
            Version(version=version, aliases=aliases)
            for version, aliases in found[model.name].items()
            if version < (model.version or 0)
        ]
