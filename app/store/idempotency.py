"""Lets a client repeat a request that makes something, and get what the first one made."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

import sqlalchemy as sa
from pydantic import BaseModel
from sqlalchemy.orm import Session

from .. import caller
from ..errors import InvalidInputError
from .records import Keyed

Record = TypeVar("Record", bound=Keyed)


@dataclass(frozen=True)
class Idempotency:
    """A request's `Idempotency-Key`, if it has one, and a digest of what it asks for."""

    key: str | None = None
    digest: str | None = None

    @classmethod
    def of(cls, key: str | None, *parts: BaseModel | Path | str | None) -> Self:
        """`parts` are what the request asks for. A path stands for its file's content."""
        if key is None:
            return cls()
        if (own := caller.current.get()).id is not None:
            key = f"{own.name}\n{key}"  # Two applications may both call a request "monday".
        text = json.dumps(list(map(_content, parts)), sort_keys=True)
        return cls(key, hashlib.sha256(text.encode()).hexdigest())

    def first(
        self, session: Session, table: type[Record], *within: sa.ColumnElement[bool]
    ) -> Record | None:
        """What an earlier request with this key made. Raises if that asked for something else."""
        if self.key is None:
            return None
        keyed = sa.select(table).where(table.idempotency_key == self.key, *within)
        record = session.scalars(keyed).first()
        # Releases up to 0.2.0 kept no digest.
        if record is not None and record.request_digest not in (None, self.digest):
            raise InvalidInputError(
                "idempotency_key_reused",
                "This Idempotency-Key came before with another request, so nothing was done. "
                "Give each new request a key of its own.",
            )
        return record

    def mark(self, record: Record) -> Record:
        """The record, as made by this request."""
        record.idempotency_key, record.request_digest = self.key, self.digest
        return record


def _content(part: BaseModel | Path | str | None) -> Any:
    if isinstance(part, Path):
        with part.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    if isinstance(part, BaseModel):
        # Without defaults, the digest outlives a release that adds a field.
        return part.model_dump(mode="json", exclude_defaults=True, warnings=False)
    return part
