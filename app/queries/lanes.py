"""Runs queries in threads, so that none waits behind a much longer one and any can be stopped.

Nobody knows a query's cost beforehand, so each starts in the first lane, and moves on when it has
used that lane's time. If the next lane is full, its work is dropped, which frees its memory, and
begun again when its turn comes.
"""

import asyncio
import threading
from collections.abc import Callable
from contextvars import ContextVar
from typing import Generic, TypeVar

from anyio import CapacityLimiter, to_thread

import lincde

# Tenfold steps keep the dropped work small beside the work that remains.
LANE_SECONDS = (0.1, 1.0, 10.0, None)
# Threads share the interpreter's lock, so more would add memory and hardly any speed.
PLACES = 2
# Work that takes longer than this to stop is waiting on the store or the database.
STOPPING_SECONDS = 1.0

Result = TypeVar("Result")

_CHECK: ContextVar[Callable[[], None]] = ContextVar("check", default=lambda: None)


def checkpoint() -> None:
    """Call this in a long loop of a query's work. The library's own loops need not."""
    _CHECK.get()()


class _Stopped(BaseException):
    """Not an `Exception`, so that no handler on the way takes it for a fault."""


class _Run(Generic[Result]):
    """One go at some work, in a thread. The result of `task` is empty if it was stopped."""

    def __init__(self, work: Callable[[], Result], threads: CapacityLimiter) -> None:
        self.must_stop = threading.Event()
        # The thread does not see `self`: an error's frames would then keep their data in a cycle.
        running = to_thread.run_sync(_until_stopped, work, self.must_stop, limiter=threads)
        self.task = asyncio.create_task(running)


def _until_stopped(work: Callable[[], Result], must_stop: threading.Event) -> list[Result]:
    def check() -> None:
        if must_stop.is_set():
            raise _Stopped

    _CHECK.set(check)
    try:
        with lincde.checkpoints(check):
            check()
            return [work()]
    except _Stopped:
        return []


class Lanes:
    """The lanes of one event loop."""

    def __init__(self) -> None:
        self._places = [asyncio.Semaphore(PLACES) for _ in LANE_SECONDS]
        # Beyond the places, there are threads for stopped work that is stuck in a wait.
        self._threads = CapacityLimiter(4 * PLACES * len(LANE_SECONDS))

    async def run(self, work: Callable[[], Result], tried: asyncio.Event) -> Result:
        """The result of `work`. Cancelling this stops it. `tried` is set past the first lane.

        It may be dropped at any checkpoint and begun again, so it must store nothing before its
        last call into the library.
        """
        run: _Run[Result] | None = None
        for index, (places, seconds) in enumerate(zip(self._places, LANE_SECONDS, strict=True)):
            await places.acquire()
            run = run or _Run(work, self._threads)
            moves_on = False
            try:
                await asyncio.wait([run.task], timeout=seconds)
                moves_on = not run.task.done() and not self._places[index + 1].locked()
            finally:
                if moves_on or run.task.done():
                    places.release()
                else:
                    _stop(run, places)
            tried.set()
            if not moves_on:
                if results := await asyncio.shield(run.task):
                    return results[0]
                run = None
        raise AssertionError("The last lane has no limit on time.")


def _stop(run: _Run[Result], places: asyncio.Semaphore) -> None:
    """Stop the work, and give up its place once it has let go of its memory."""

    def release() -> None:
        if held:
            held.pop().release()

    def ended(task: asyncio.Task[list[Result]]) -> None:
        release()
        if not task.cancelled():
            task.exception()  # Its caller may have left, and asyncio would log it as overlooked.

    held = [places]
    run.must_stop.set()
    run.task.add_done_callback(ended)
    asyncio.get_running_loop().call_later(STOPPING_SECONDS, release)
