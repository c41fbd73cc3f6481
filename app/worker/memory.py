"""How much memory a job may use, and how much it does."""

from contextlib import suppress
from pathlib import Path

import psutil

from ..errors import InvalidInputError
from ..settings import MIB, Settings

CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit(settings: Settings) -> int:
    """The setting, or else four fifths of what the machine or the container has."""
    if settings.worker_memory_bytes is not None:
        return settings.worker_memory_bytes
    available = psutil.virtual_memory().total
    for path in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            available = min(available, int(Path(path).read_text()))
    return available * 4 // 5


def memory_used(pid: int) -> int:
    """The bytes held by a process and its descendants, less mapped files and libraries."""
    total = 0
    with suppress(psutil.Error):
        parent = psutil.Process(pid)
        for process in (parent, *parent.children(recursive=True)):
            with suppress(psutil.Error):
                info = process.memory_info()
                total += info.rss - getattr(info, "shared", 0)
    return total


def check_memory(needed: int, limit: int) -> None:
    """Raise if a job needs more than the limit."""
    if needed > limit:
        raise InvalidInputError(
            "memory_limit",
            f"The job needs about {needed / MIB:,.0f} MiB or more, and the worker's memory limit "
            f"is {limit / MIB:,.0f} MiB. Use fewer rows or columns, or raise "
            "LINCDE_WORKER_MEMORY_BYTES.",
        )
