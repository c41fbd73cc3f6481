"""The files of datasets and models, in a folder or on S3."""

import logging
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from datetime import datetime
from pathlib import Path
from typing import TypeVar
from urllib.parse import unquote

from obstore.exceptions import BaseError
from obstore.store import LocalStore, S3Store

from ..errors import DamagedFileError, DiskFullError, ServiceError, is_disk_full
from ..settings import Settings
from . import room, s3
from .folder_lock import locked

OWNER_KEY = "owner"
REMOVED = "removed/"
OUR_KEY = re.compile(r"datasets/dataset_[0-9a-f]{24}\.parquet|models/model_[0-9a-f]{24}\.npz")

Result = TypeVar("Result")

logger = logging.getLogger("app.storage")  # the name that operators filter by


def dataset_key(dataset_id: str) -> str:
    """Where a dataset's table is kept."""
    return f"datasets/{dataset_id}.parquet"


def model_key(model_id: str) -> str:
    """Where a model's file is kept."""
    return f"models/{model_id}.npz"


class Storage:
    """Files that never change. Write the file before its record, and remove it after.

    A removed file is only set aside, and comes back if it is read. `is_ours` tells whether this
    service's database owns the store, and claims a store that has no owner.
    """

    def __init__(
        self, settings: Settings, is_ours: Callable[["Storage"], bool] | None = None
    ) -> None:
        url = settings.storage_url
        self.scratch_dir = settings.data_dir / "scratch"
        self.folder: Path | None = None
        self._sqlite_dir = None if settings.database_url else settings.data_dir
        self._is_ours = is_ours or (lambda _: False)
        self._has_claimed = False
        self._keeps_removed = settings.keep_removed_seconds > 0
        self._store: LocalStore | S3Store
        self._probe: s3.Probe | None = None
        if url is not None and url.startswith("s3://"):
            self._store = s3.connect(url, silence_seconds=60, retries=3)
            self._probe = s3.Probe(url, OWNER_KEY)
        else:
            path = unquote(url.removeprefix("file://")) if url else settings.data_dir / "files"
            self.folder = Path(path)
            self._store = LocalStore(self.folder, mkdir=True)

    def put(self, key: str, content: bytes | Path) -> None:
        """Store bytes or a file. It appears whole, and is on disk when this returns."""
        n_bytes = len(content) if isinstance(content, bytes) else content.stat().st_size
        if key != OWNER_KEY and not self.has_room(n_bytes):
            raise DiskFullError
        with self._call():
            self._store.put(key, content)
            if self.folder is not None:
                path = self.folder / key
                # Made now, since a full disk may have no room for a folder.
                (self.folder / REMOVED / key).parent.mkdir(parents=True, exist_ok=True)
                for written in (path, path.parent, self.folder):
                    _sync(written)
        if key != OWNER_KEY and not self._has_claimed:  # before any copy of the database can
            with suppress(ServiceError):
                self._is_ours(self)
                self._has_claimed = True

    def has_room(self, n_bytes: int = 0) -> bool:
        """Whether a file of this size may be stored, and then recorded. S3 always has room."""
        return (self.folder is None or room.has_room(self.folder, n_bytes)) and (
            self._sqlite_dir is None or room.has_room(self._sqlite_dir)
        )

    def get(self, key: str) -> bytes:
        """A file's bytes."""
        with self._call(reading=key):
            return bytes(self._read(self._store.get, key).bytes())

    @contextmanager
    def local_path(self, key: str) -> Iterator[Path]:
        """A path to read the file at: the file itself, or a copy that lasts for the block."""
        if self.folder is not None:
            with self._call(reading=key):
                self._read(self._store.head, key)
            yield self.folder / key
            return
        with self.scratch() as folder:
            path = folder / Path(key).name
            with self._call(reading=key), path.open("wb") as file:
                file.writelines(self._read(self._store.get, key).stream())
            yield path

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """An empty local folder that lasts for the block. A full disk is a `DiskFullError`."""
        try:
            self.scratch_dir.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self.scratch_dir) as folder, locked(Path(folder)):
                yield Path(folder)
        except Exception as error:
            if not isinstance(error, ServiceError) and is_disk_full(error):
                raise DiskFullError from error
            raise

    def remove(self, key: str) -> None:
        """Set aside the file of a record that was deleted. If that fails, the sweep does it."""
        try:
            if self._is_ours(self):
                (self.set_aside if self._keeps_removed else self.discard)(key)
        except ServiceError:
            logger.warning("Could not remove %s.", key, exc_info=True)

    def discard(self, key: str) -> None:
        """Delete for good a file that never had a record, or one that was set aside long ago."""
        try:
            with self._call(), suppress(FileNotFoundError):
                self._store.delete(key)
        except ServiceError:
            logger.warning("Could not delete %s.", key, exc_info=True)

    def set_aside(self, key: str) -> None:
        """Move a file under `REMOVED`, where its time is that of the move."""
        with self._call(), suppress(FileNotFoundError):
            if self.folder is None:
                self._store.rename(key, REMOVED + key)
            else:
                os.utime(self.folder / key)
                _move(self.folder / key, self.folder / REMOVED / key)

    def bring_back(self, key: str) -> None:
        """Undo `set_aside`, if there is such a file."""
        with self._call(), suppress(FileNotFoundError):
            if self.folder is None:
                # A move on S3 is a copy and a delete. Two that crossed could delete both files.
                self._store.copy(REMOVED + key, key)
            else:
                _move(self.folder / REMOVED / key, self.folder / key)
            logger.warning("Brought back a file that was set aside.", extra={"key": key})

    def files(self, prefix: str) -> list[tuple[str, datetime]]:
        """The key of each file under `prefix`, and when it was written."""
        with self._call():
            batches = self._store.list(prefix)
            return [(file["path"], file["last_modified"]) for batch in batches for file in batch]

    def check(self) -> None:
        """Raise unless S3 answers, or the folder may be written to. This writes nothing."""
        if self._probe is not None:
            self._probe.check()
        elif self.folder is not None:
            with self._call():
                self.folder.mkdir(parents=True, exist_ok=True)
                if not os.access(self.folder, os.W_OK):
                    raise PermissionError(f"{self.folder} cannot be written.")

    @property
    def has_answered(self) -> bool:
        """Whether the store is an S3 that this process has reached, so its settings are right."""
        return self._probe is not None and self._probe.has_answered

    def _read(self, read: Callable[[str], Result], key: str) -> Result:
        try:
            return read(key)
        except FileNotFoundError as error:
            if s3.lacks_bucket(error) or not OUR_KEY.fullmatch(key):
                raise
        self.bring_back(key)
        return read(key)

    @contextmanager
    def _call(self, reading: str | None = None) -> Iterator[None]:
        try:
            with self._probe.admit() if self._probe else nullcontext():
                yield
        except (BaseError, OSError) as error:
            if reading and isinstance(error, FileNotFoundError) and not s3.lacks_bucket(error):
                detail = f"The store has no file {reading}."
                raise DamagedFileError("file_missing", detail) from error
            if is_disk_full(error):
                raise DiskFullError from error
            raise s3.unavailable(error) from error


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
