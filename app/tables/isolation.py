"""Reads a large, wide or packed file in a child process.

There it does not compete with queries for the interpreter, and a file that makes a compiled
library crash or take all memory costs one upload, not the service. A child reads one file. Its
start takes about a second, so the next one is started ahead, and waits a while for a file.
"""

import logging
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import psutil

from ..errors import (
    DiskFullError,
    InvalidInputError,
    ServiceError,
    TooLargeError,
    UnavailableError,
    is_disk_full,
)
from ..schemas import Notice, Schema
from .formats import is_packed
from .options import Limits, ReadOptions
from .reader import Table, read_table
from .source import Source

SMALL_BYTES = 2**22
SMALL_COLUMNS = 200
BASE_MEMORY = 2**30
WAITING_SECONDS = 120  # Uploads come in bursts. Between them, the memory is given back.
_CHILD_ENVIRONMENT = {
    # To look for plugins, pydantic reads every installed package's metadata.
    "PYDANTIC_DISABLE_PLUGINS": "1",
    # glibc would hand each block's memory back and fault it in again: a sixth of a CSV's time.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**27),
}

logger = logging.getLogger(__name__)


class _Task(Schema):
    path: Path
    output: Path
    options: ReadOptions
    limits: Limits


class _Outcome(Schema):
    table: Table | None = None
    error: Notice | None = None


class _Spare:
    """At most one child that has been started and has no file yet."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.child: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        """If the system has no room for it, the next upload finds that out for itself."""
        with self.lock, suppress(OSError):
            if self.child is None:
                self.child = _start_child()
                timer = threading.Timer(WAITING_SECONDS, self._dismiss, [self.child])
                timer.daemon = True
                timer.start()

    def take(self) -> subprocess.Popen[bytes]:
        with self.lock:
            child, self.child = self.child, None
        if child is not None and child.poll() is not None:
            child.communicate()  # This closes its pipes.
            child = None
        return child or _start_child()

    def _dismiss(self, child: subprocess.Popen[bytes]) -> None:
        with self.lock:
            if self.child is not child:
                return
            self.child = None
        child.communicate()


_spare = _Spare()


def expect_file(size: int) -> None:
    """Start the reader of a file of this size, while the file is still on its way."""
    if size > SMALL_BYTES:
        _spare.start()


def read_table_safely(path: Path, output: Path, options: ReadOptions, limits: Limits) -> Table:
    """As `read_table`."""
    if path.stat().st_size <= SMALL_BYTES and not is_packed(Source(path, options, limits).head()):
        small = Limits(
            max_bytes=min(limits.max_bytes, SMALL_BYTES),
            max_columns=min(limits.max_columns, SMALL_COLUMNS),
        )
        try:
            return read_table(path, output, options, small)
        except ServiceError as refusal:
            if small == limits or refusal.code not in ("upload_too_large", "too_many_columns"):
                raise
    task = _Task(path=path.absolute(), output=output.absolute(), options=options, limits=limits)
    outcome = _run_child(task)
    if outcome.table is not None:
        return outcome.table
    error = outcome.error or Notice(code="damaged_file", detail="The file cannot be read.")
    if error.code == "disk_full":
        raise DiskFullError
    kind = TooLargeError if error.code == "upload_too_large" else InvalidInputError
    raise kind(error.code, error.detail, error.column, error.row)


def _start_child() -> subprocess.Popen[bytes]:
    command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
    environment = os.environ | _CHILD_ENVIRONMENT
    return subprocess.Popen(
        command, stdin=pipe, stdout=pipe, stderr=pipe, env=environment, start_new_session=True
    )


def _run_child(task: _Task) -> _Outcome:
    with _spare.take() as child:
        try:
            answer, log = _watch(child, task.model_dump_json().encode(), task.limits)
        finally:
            child.kill()
    _spare.start()
    if child.returncode == 0:
        return _Outcome.model_validate_json(answer)
    if -child.returncode in (signal.SIGKILL, signal.SIGTERM):
        raise UnavailableError("upload_interrupted", "Reading the file was stopped. Send it again.")
    if b"memory allocation of" in log or b"MemoryError" in log:
        raise task.limits.too_large()
    logger.warning(
        "The table reader failed.", extra={"cause": log[-2000:].decode(errors="replace")}
    )
    return _Outcome()


def _watch(child: subprocess.Popen[bytes], message: bytes, limits: Limits) -> tuple[bytes, bytes]:
    """What the child writes, unless it takes more memory than a table within the limits needs."""
    unsent: bytes | None = message
    while True:
        with suppress(subprocess.TimeoutExpired):
            return child.communicate(unsent, timeout=0.05)
        unsent = None
        with suppress(psutil.NoSuchProcess):
            if psutil.Process(child.pid).memory_info().rss > BASE_MEMORY + 2 * limits.max_bytes:
                raise limits.too_large()


def _main() -> None:
    if not (message := sys.stdin.buffer.read()):
        return  # It was dismissed, or the service has ended.
    task = _Task.model_validate_json(message)
    try:
        outcome = _Outcome(table=read_table(task.path, task.output, task.options, task.limits))
    except (InvalidInputError, TooLargeError) as error:
        outcome = _Outcome(error=Notice.of(error))
    except Exception as error:
        if not is_disk_full(error):
            raise
        outcome = _Outcome(error=Notice.of(DiskFullError()))
    sys.stdout.buffer.write(outcome.model_dump_json().encode())
    sys.stdout.flush()
    os._exit(0)  # The upload would wait while Python takes itself apart.


if __name__ == "__main__":
    _main()
