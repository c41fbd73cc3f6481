"""Making, listing and deleting keys.

An admin key that is limited to some models manages only the keys that are limited to those, or it
could make itself a wider one.
"""

import logging
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime
from typing import get_args

import sqlalchemy as sa

from .. import caller
from ..context import Context
from ..errors import ForbiddenError, NotFoundError, UnavailableError
from ..ids import is_id, new_id
from ..schemas import Notice
from ..store.pagination import PageRequest, paginate
from ..store.records import KeyRecord, now
from .keyring import Keyring, digest_of, new_secret
from .schemas import Key, KeyPage, KeyRequest, NewKey, OwnKey

logger = logging.getLogger(__name__)


def create_key(context: Context, keyring: Keyring, request: KeyRequest) -> NewKey:
    """Store a new key's hash and terms. Only the answer holds the key."""
    if not _manages(request.models):
        detail = "A key that is limited to some models can only make keys for some of those."
        raise ForbiddenError("forbidden", detail)
    secret = new_secret()
    record = KeyRecord(
        id=new_id("key"),
        name=request.name,
        created_at=now(),
        digest=digest_of(secret.encode()),
        can=list(dict.fromkeys(request.can)),
        models=request.models and list(dict.fromkeys(request.models)),
        requests_per_minute=request.requests_per_minute,
        expires_at=request.expires_at,
    )
    with context.database.write() as session:
        session.add(record)
    _announce(keyring, "Key made.", record)
    detail = "The service also answers callers with no key. Set LINCDE_API_KEYS to keep them out."
    warnings = [] if context.settings.has_keys else [Notice(code="keys_optional", detail=detail)]
    return NewKey(**vars(Key.model_validate(record)), key=secret, warnings=warnings)


def list_keys(context: Context, keyring: Keyring, page: PageRequest) -> KeyPage:
    """One page of keys, newest first."""
    with context.database.read() as session:
        conditions = []
        if caller.current.get().models is not None:
            keys = session.execute(sa.select(KeyRecord.id, KeyRecord.models))
            conditions.append(KeyRecord.id.in_([key.id for key in keys if _manages(key.models)]))
        records, cursor = paginate(session, KeyRecord, page, *conditions)
        items = [Key.model_validate(record) for record in records]
    for key in items:
        if moment := keyring.used_at.get(key.id):  # This process may not have saved it yet.
            here = datetime.fromtimestamp(moment, UTC)
            key.last_used_at = max(here, key.last_used_at or here)
    return KeyPage(items=items, next_cursor=cursor)


def delete_key(context: Context, keyring: Keyring, key_id: str) -> None:
    """Forget a key. Its jobs go on."""
    with context.database.write(frees=True) as session:
        query = sa.select(KeyRecord).filter_by(id=key_id).with_for_update()
        record = session.scalar(query) if is_id(key_id, "key") else None
        if record is None or not _manages(record.models):
            # What was sent is not repeated: it may be the secret, mistaken for the id.
            raise NotFoundError("key_not_found", "No key has this id. An id starts with 'key_'.")
        session.delete(record)
    _announce(keyring, "Key deleted.", record)


def describe_caller() -> OwnKey:
    """The terms of the key that is asking."""
    own = caller.current.get()
    return OwnKey(
        id=own.id,
        name=own.name,
        can=[permission for permission in get_args(caller.Permission) if own.may(permission)],
        models=None if own.models is None else sorted(own.models),
        requests_per_minute=own.requests_per_minute,
        expires_at=own.expires_at,
    )


def _manages(models: Collection[str] | None) -> bool:
    own = caller.current.get().models
    return own is None or (models is not None and own.issuperset(models))


def _announce(keyring: Keyring, message: str, record: KeyRecord) -> None:
    """Log a change, and let it count at once in this process."""
    logger.info(message, extra={"key_id": record.id, "key_name": record.name})
    with suppress(UnavailableError):
        keyring.refresh()
