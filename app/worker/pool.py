"""The children of one worker, and the memory that their jobs share."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import joblib

from ..jobs.cost import Cost
from ..settings import Settings
from .memory import memory_limit, memory_used
from .runner import Runner


@dataclass(frozen=True)
class Share:
    """What one job has been given."""

    runner: Runner
    n_processes: int
    n_bytes: int


class Pool:
    """Starts with one warm child, and adds another when jobs run side by side."""

    def __init__(self, settings: Settings) -> None:
        self._limit = memory_limit(settings)
        self._settings = settings
        self._n_cores: int = joblib.cpu_count()
        self._idle = [Runner(settings, self._n_cores)]
        self._free = self._limit
        self._lock = threading.Lock()

    def take(self, cost: Cost, *, is_long: bool) -> Share | None:
        """Room for a job, or None while other jobs hold the memory that it needs.

        A long job waits until it can have all the processes that the limit allows. A shorter one
        makes do with fewer. One that can never fit gets a share of nothing, to be refused in.
        """
        with self._lock:
            most = cost.processes_within(self._limit, self._n_cores)
            n_processes = cost.processes_within(self._free, self._n_cores)
            if n_processes < (most if is_long else min(most, 1)):
                return None
            n_bytes = cost.bytes_in(n_processes) if n_processes else 0
            runner = self._idle.pop() if self._idle else Runner(self._settings, self._n_cores)
            self._free -= n_bytes
            while sum(memory_used(each.pid) for each in self._idle) > self._free:
                self._idle.pop().stop()
            return Share(runner, n_processes or self._n_cores, n_bytes)

    @contextmanager
    def using(self, share: Share) -> Iterator[None]:
        """Give a share back after the block."""
        try:
            yield
        finally:
            with self._lock:
                self._free += share.n_bytes
                self._idle.append(share.runner)

    def close(self) -> None:
        """End the idle children."""
        with self._lock:
            while self._idle:
                self._idle.pop().stop()
