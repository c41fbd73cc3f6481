"""Which database may remove a store's files: one, and none of its copies.

The file `owner` holds the database's identity, which a copy shares, and its place, which a copy
does not.
"""

import hashlib

import sqlalchemy as sa
from sqlalchemy.orm import Session

from ..errors import DamagedFileError
from .database import Database
from .files import OWNER_KEY, Storage, dataset_key, model_key
from .records import DatasetRecord, Identity, ModelRecord

_BESIDE = "beside the files"


def owns(database: Database, storage: Storage) -> bool:
    """Whether the store is this database's. One that has no owner becomes so."""
    with database.read() as session:
        identity = session.scalars(sa.select(Identity.id)).one()
        place = _place(database, session, storage)
    ours = f"{identity} {hashlib.sha256(place.encode()).hexdigest()}".encode()
    try:
        owner = storage.get(OWNER_KEY)
    except DamagedFileError:
        storage.put(OWNER_KEY, owner := ours)
    # Release 0.1.0 wrote no place, so only a data folder can be sure that it is not a copy.
    return owner == ours or (owner == identity.encode() and place == _BESIDE)


def recorded_keys(database: Database) -> set[str]:
    """The key of every file that a record points to."""
    with database.read() as session:
        return {
            *map(dataset_key, session.scalars(sa.select(DatasetRecord.id))),
            *map(model_key, session.scalars(sa.select(ModelRecord.id))),
        }


def _place(database: Database, session: Session, storage: Storage) -> str:
    if database.file is None:
        # A restored dump has another oid, and a restored disk another address.
        url = database.engine.url
        oid = sa.text("SELECT oid FROM pg_database WHERE datname = current_database()")
        return f"{url.host}:{url.port or 5432}/{url.database} {session.scalar(oid)}"
    file = database.file.resolve()
    if storage.folder is not None and storage.folder.resolve() == file.with_name("files"):
        return _BESIDE  # A copy of the data folder has files of its own.
    return f"{file!r} {file.stat().st_ino}"
