"""The files of datasets and models, in a folder or on S3."""

import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path
from urllib.parse import unquote

from obstore.exceptions import BaseError
from obstore.store import LocalStore, S3Store

from ..errors import DamagedFileError, DiskFullError, ServiceError, UnavailableError, is_disk_full
from ..settings import Settings
from .folder_lock import locked

logger = logging.getLogger("app.storage")  # the name that operators filter by


def dataset_key(dataset_id: str) -> str:
    """Where a dataset's table is kept."""
    return f"datasets/{dataset_id}.parquet"


def model_key(model_id: str) -> str:
    """Where a model's file is kept."""
    return f"models/{model_id}.npz"


class Storage:
    """Files that never change. Write the file before its record, and delete it after."""

    def __init__(self, settings: Settings) -> None:
        url = settings.storage_url
        self.scratch_dir = settings.data_dir / "scratch"
        self.folder: Path | None = None
        self._store: LocalStore | S3Store
        self._probe: LocalStore | S3Store
        if url is not None and url.startswith("s3://"):
            self._store = _s3_store(url, silence_seconds=60, retries=3)
            self._probe = _s3_store(url, silence_seconds=3, retries=1)
        else:
            path = unquote(url.removeprefix("file://")) if url else settings.data_dir / "files"
            self.folder = Path(path)
            self._store = self._probe = LocalStore(self.folder, mkdir=True)

    def put(self, key: str, content: bytes | Path) -> None:
        """Store bytes or a file. It appears whole, and is on disk when this returns."""
        with _translate_errors():
            self._store.put(key, content)
            if self.folder is not None:
                path = self.folder / key
                for written in (path, path.parent, self.folder):
                    _sync(written)

    def get(self, key: str) -> bytes:
        """A file's bytes."""
        with _translate_errors(reading=key):
            return bytes(self._store.get(key).bytes())

    @contextmanager
    def local_path(self, key: str) -> Iterator[Path]:
        """A path to read the file at: the file itself, or a copy that lasts for the block."""
        if self.folder is not None:
            with _translate_errors(reading=key):
                self._store.head(key)
            yield self.folder / key
            return
        with self.scratch() as folder:
            path = folder / Path(key).name
            with _translate_errors(reading=key), path.open("wb") as file:
                file.writelines(self._store.get(key).stream())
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

    def discard(self, key: str) -> None:
        """Delete a file that no record points to. If that fails, the sweep gets it later."""
        try:
            with _translate_errors(), suppress(FileNotFoundError):
                self._store.delete(key)
        except ServiceError:
            logger.warning("Could not delete %s.", key, exc_info=True)

    def files(self, prefix: str) -> Iterator[tuple[str, datetime]]:
        """The key of each file under `prefix`, and when it was written."""
        with _translate_errors():
            for batch in self._store.list(prefix):
                yield from ((file["path"], file["last_modified"]) for file in batch)

    def check(self) -> None:
        """Raise unless a file can be written."""
        with _translate_errors():
            self._probe.put("ready", b"ready")


def _s3_store(url: str, *, silence_seconds: int, retries: int) -> S3Store:
    endpoint = os.environ.get("AWS_ENDPOINT_URL") or os.environ.get("AWS_ENDPOINT", "")
    return S3Store.from_url(
        url,
        client_options={
            "allow_http": endpoint.startswith("http://"),
            "read_timeout": timedelta(seconds=silence_seconds),
            "timeout": timedelta(hours=1),
        },
        retry_config={"max_retries": retries, "retry_timeout": timedelta(seconds=10)},
    )


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def _translate_errors(reading: str | None = None) -> Iterator[None]:
    try:
        yield
    except (BaseError, OSError) as error:
        if reading is not None and isinstance(error, FileNotFoundError):
            raise DamagedFileError("file_missing", f"The store has no file {reading}.") from error
        if is_disk_full(error):
            raise DiskFullError from error
        raise UnavailableError("storage_unavailable", "The store cannot be reached.") from error
