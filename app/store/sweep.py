"""Removes old predictions, and the files that a crash left behind.

Young files stay: their record may be on its way.
"""

import logging
import shutil
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import sqlalchemy as sa

from .database import Database
from .files import OUR_KEY, REMOVED, Storage
from .folder_lock import locked
from .ownership import owns, recorded_keys
from .records import ModelRecord, PredictionRecord

PREFIXES = ("datasets", "models")
PREDICTIONS_A_TURN = 5000  # Other writers wait for each transaction.

logger = logging.getLogger("app.sweep")  # the name that operators filter by


def sweep_store(database: Database, storage: Storage, min_age: float, keep_seconds: float) -> None:
    """Make the store agree with the records.

    Any database brings back its files that were set aside. The store's owner also sets aside those
    that have no record and are `min_age` seconds old, and deletes them after `keep_seconds`.
    """
    now = time.time()
    stored, removed = _times(storage, ""), _times(storage, REMOVED)
    recorded = recorded_keys(database)  # Read last, since a file is written before its record.
    for key in (recorded & removed.keys()) - stored.keys():
        storage.bring_back(key)
    if not owns(database, storage):
        logger.warning(
            "The store belongs to another database, or to this one before a move or an upgrade, so "
            "no file is removed. Unless this database is a copy, delete the store's file `owner`."
        )
        return
    for key in removed.keys() - recorded - stored.keys():
        if removed[key] < now - keep_seconds:
            storage.discard(REMOVED + key)
    if storage.folder is not None:  # obstore writes to `name#1`, and never lists that.
        for prefix in PREFIXES:
            for path in (storage.folder / prefix).glob("*#[0-9]*"):
                if _written_before(path, now - min_age):
                    path.unlink(missing_ok=True)
    for key in stored.keys() - recorded:  # last, since on a full disk it may fail
        if stored[key] < now - min_age:
            logger.info("Swept a file.", extra={"key": key})
            storage.set_aside(key)


def sweep_scratch(storage: Storage, min_age: float) -> None:
    """Delete this machine's scratch folders that no living process holds."""
    cutoff = time.time() - min(min_age, 10)
    for folder in storage.scratch_dir.glob("*"):
        if _written_before(folder, cutoff):
            with suppress(OSError), locked(folder, wait=False):
                shutil.rmtree(folder)


def sweep_predictions(database: Database, days: float) -> None:
    """Delete the recorded predictions that are older than `days`."""
    is_old = PredictionRecord.answered_at < datetime.now(UTC) - timedelta(days=days)
    has_old = sa.exists().where(PredictionRecord.model_id == ModelRecord.id, is_old)
    with database.read() as session:
        model_ids = session.scalars(sa.select(ModelRecord.id).where(has_old)).all()
    key = sa.inspect(PredictionRecord).primary_key
    for model_id in model_ids:
        some = sa.select(*key).where(PredictionRecord.model_id == model_id, is_old)
        some = some.limit(PREDICTIONS_A_TURN)
        # Its age is checked again, since a row may be answered anew while this waits for it.
        delete = sa.delete(PredictionRecord).where(sa.tuple_(*key).in_(some), is_old)
        n_deleted = PREDICTIONS_A_TURN
        while n_deleted == PREDICTIONS_A_TURN:
            began = time.monotonic()
            with database.write() as session:
                n_deleted = session.connection().execute(delete).rowcount
            # SQLite's writers do not queue, so they need a gap to get in.
            time.sleep(time.monotonic() - began)


def _times(storage: Storage, under: str) -> dict[str, float]:
    """When each file of ours was written there."""
    files = (file for prefix in PREFIXES for file in storage.files(under + prefix))
    times = {key.removeprefix(under): written.timestamp() for key, written in files}
    return {key: written for key, written in times.items() if OUR_KEY.fullmatch(key)}


def _written_before(path: Path, cutoff: float) -> bool:
    try:
        return path.stat().st_mtime < cutoff
    except FileNotFoundError:
        return False
