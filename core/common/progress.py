"""What a `progress` callback is given, and how tasks in other processes report theirs."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.shared_memory import SharedMemory
from typing import Self, TypeVar

Result = TypeVar("Result")

_SECONDS_BETWEEN_LOOKS = 0.25  # often enough for a bar to seem to move
_DONE = 255  # A share is one byte, so that it is never read half written.


class Progress(float):
    """The share of a fit that is done, from 0 to 1. `stage` says in words what it is doing."""

    stage: str

    def __new__(cls, share: float, stage: str = "") -> Self:
        made = super().__new__(cls, share)
        made.stage = stage
        return made


class _AbandonedError(Exception):
    """Nobody waits for this task any more."""


@dataclass(frozen=True)
class Slot:
    """One task's place on a `Board`."""

    board: str
    index: int

    def __call__(self, share: float) -> None:
        """Post the task's share, and stop the task if its result is no longer wanted."""
        # A task that joblib sent to another machine finds no board, and works on in silence.
        with suppress(OSError), closing(SharedMemory(self.board)) as memory:
            if _bytes(memory)[0]:
                raise _AbandonedError
            _bytes(memory)[1 + self.index] = int(share * _DONE)


@dataclass(frozen=True)
class Board:
    """Shared memory: a byte that calls the tasks off, and then each task's share."""

    memory: SharedMemory
    n_tasks: int

    @classmethod
    @contextmanager
    def open(cls, n_tasks: int) -> Iterator[Self]:
        """A board that lasts for the block."""
        with closing(SharedMemory(create=True, size=1 + n_tasks)) as memory:
            try:
                yield cls(memory, n_tasks)
            finally:
                memory.unlink()

    def slot(self, index: int) -> Slot:
        """The `progress` callback of one task."""
        return Slot(self.memory.name, index)

    def follow(
        self, results: Iterator[Result], report: Callable[[float], None]
    ) -> Iterator[Result]:
        """Yield the tasks' results, and `report` their mean share while waiting for each.

        Another thread does the waiting, so that `report` runs in the caller's and may raise.
        """
        shares = [0] * self.n_tasks
        with ThreadPoolExecutor(1) as waiter:
            try:
                for index in range(self.n_tasks):
                    coming, has_come = waiter.submit(next, results), False
                    while not has_come:
                        has_come = bool(wait([coming], _SECONDS_BETWEEN_LOOKS).done)
                        shares = list(map(max, shares, bytes(_bytes(self.memory)[1:])))
                        shares[index] = _DONE if has_come else shares[index]
                        report(sum(shares) / _DONE / self.n_tasks)
                    yield coming.result()
                next(results, None)  # Lets joblib finish.
            finally:
                _bytes(self.memory)[0] = 1


def _bytes(memory: SharedMemory) -> memoryview:
    assert memory.buf is not None  # It is open.
    return memory.buf
