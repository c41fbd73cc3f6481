"""Room on a disk. Deleting a record takes some, so a disk must never be quite full."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from ..settings import MIB

# SQLite's log grows to 4 MiB, and is then copied into the database. A reserve holds both, and the
# headroom leaves the records some thousands of pages to grow by after the files have stopped.
HEADROOM_BYTES = 32 * MIB
RESERVE_SHARE = 1 / 4
# A delete writes a few dozen pages, so an eighth of the reserve serves many. Whatever filled the
# disk may take that eighth too, and then there are seven more.
RESERVE_PIECES = 8


def has_room(folder: Path, n_bytes: int = 0) -> bool:
    """Whether so many more bytes would leave the headroom free on the folder's disk."""
    free, headroom = _space(folder)
    return headroom == 0 or free - n_bytes >= headroom


class Reserve:
    """A file that only takes up space, to give it up when something else has filled the disk."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "reserve"

    def fill(self) -> None:
        """Bring it to its whole size, if the disk has room to spare."""
        with suppress(OSError), self._path.open("ab") as file:
            missing = int(_space(self._path.parent)[1] * RESERVE_SHARE) - file.tell()
            if missing > 0 and has_room(self._path.parent):
                file.write(os.urandom(missing))  # Zeros take no space on a disk that compresses.

    def draw(self) -> None:
        """Give up a piece, unless that much is free."""
        free, headroom = _space(self._path.parent)
        piece = int(headroom * RESERVE_SHARE / RESERVE_PIECES)
        if free < piece:
            with suppress(OSError):
                os.truncate(self._path, max(0, self._path.stat().st_size - (piece - free)))


def _space(folder: Path) -> tuple[int, int]:
    """The free bytes and the headroom; both 0 if the disk does not say, as some remote ones do."""
    try:
        total, _, free = shutil.disk_usage(folder)
    except OSError:
        return 0, 0
    return free, min(HEADROOM_BYTES, total // 4)  # A tiny disk keeps most of itself for use.
