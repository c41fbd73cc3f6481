"""How much memory a job may use, and how much it does."""

from contextlib import suppress
from pathlib import Path

import psutil

from ..errors import InvalidInputError
from ..jobs.cost import Cost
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
    return sum(memory_of_each(pid))


def memory_of_each(pid: int) -> list[int]:
    """The parts of `memory_used`, one for each process."""
    parts = []
    with suppress(psutil.Error):
        parent = psutil.Process(pid)
        for process in (parent, *parent.children(recursive=True)):
            with suppress(psutil.Error):
                info = process.memory_info()
                parts.append(info.rss - getattr(info, "shared", 0))
    return parts


def check_foreseen(cost: Cost, n_cores: int, limit: int) -> None:
    """Raise if a job would need more than the limit, even in one process."""
    if cost.alone_bytes > limit:
        need = f"needs about {_in_mib(cost.bytes_in(n_cores))}"
        if cost.bytes_in(n_cores) > cost.alone_bytes:
            need += f", or {_in_mib(cost.alone_bytes)} in a single process"
        raise _outgrown(need, limit)


def check_used(n_bytes: int, limit: int) -> None:
    """Raise if a running job holds more than the limit."""
    if n_bytes > limit:
        raise _outgrown(f"was stopped when it had reached {_in_mib(n_bytes)}", limit)


def _outgrown(what: str, limit: int) -> InvalidInputError:
    return InvalidInputError(
        "memory_limit",
        f"The job {what}, and the worker's memory limit is {_in_mib(limit)}. Use fewer rows or "
        "columns, or raise LINCDE_WORKER_MEMORY_BYTES.",
    )


def _in_mib(n_bytes: int) -> str:
    return f"{n_bytes / MIB:,.0f} MiB"
