"""Deletes the files that a crash left behind. Young ones stay: their record may be on its way."""

import logging
import re
import shutil
import time
from contextlib import suppress
from pathlib import Path

import sqlalchemy as sa

from ..errors import DamagedFileError
from .database import Database
from .files import Storage, dataset_key, model_key
from .folder_lock import locked
from .records import DatasetRecord, Identity, ModelRecord

OWNER_KEY = "owner"
OUR_KEY = re.compile(r"datasets/dataset_[0-9a-f]{24}\.parquet|models/model_[0-9a-f]{24}\.npz")

logger = logging.getLogger("app.sweep")  # the name that operators filter by


def sweep_store(database: Database, storage: Storage, min_age: float) -> None:
    """Delete the stored files that no record points to and that are `min_age` seconds old."""
    if not _belong_together(database, storage):
        logger.warning("The store belongs to another database, so it is not swept.")
        return
    cutoff = time.time() - min_age
    for prefix, table, key_of in (
        ("datasets", DatasetRecord, dataset_key),
        ("models", ModelRecord, model_key),
    ):
        old = {key for key, written in storage.files(prefix) if written.timestamp() < cutoff}
        with database.read() as session:
            recorded = set(map(key_of, session.scalars(sa.select(table.id))))
        for key in filter(OUR_KEY.fullmatch, old - recorded):
            logger.info("Swept a file.", extra={"key": key})
            storage.discard(key)
        if storage.folder is not None:  # obstore writes to `name#1`, and never lists that.
            for path in (storage.folder / prefix).glob("*#[0-9]*"):
                if _written_before(path, cutoff):
                    path.unlink(missing_ok=True)


def sweep_scratch(storage: Storage, min_age: float) -> None:
    """Delete this machine's scratch folders that no living process holds."""
    cutoff = time.time() - min(min_age, 10)
    for folder in storage.scratch_dir.glob("*"):
        if _written_before(folder, cutoff):
            with suppress(OSError), locked(folder, wait=False):
                shutil.rmtree(folder)


def _belong_together(database: Database, storage: Storage) -> bool:
    """Guards the files from a database that was pointed at the wrong store, and knows none."""
    with database.read() as session:
        identity = session.scalars(sa.select(Identity.id)).one().encode()
    try:
        return storage.get(OWNER_KEY) == identity
    except DamagedFileError:
        storage.put(OWNER_KEY, identity)
        return True


def _written_before(path: Path, cutoff: float) -> bool:
    try:
        return path.stat().st_mtime < cutoff
    except FileNotFoundError:
        return False
