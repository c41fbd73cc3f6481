"""Runs the stages of a fit in parallel, shares out its time limit and reports its progress."""

import math
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Self, TypeVar

import joblib

from .progress import Board, Progress, Slot
from .threads import one_blas_thread

Result = TypeVar("Result")


@dataclass(frozen=True)
class Runner:
    """The means of one stage: processes, a deadline, and its span of the progress from 0 to 1."""

    n_jobs: int = 1
    deadline: float = math.inf
    progress: Callable[[float], None] | None = None
    span: tuple[float, float] = (0.0, 1.0)
    names: tuple[str, ...] = ()  # of the stages that this is within, the outermost first

    @property
    def is_late(self) -> bool:
        """Whether the time is up."""
        return time.monotonic() > self.deadline

    def report(self, done: float) -> None:
        """Say that this share of the stage is done."""
        if self.progress:
            # Rounded, so that a stage starts exactly where the one before it ended.
            share = round(self.span[0] + done * (self.span[1] - self.span[0]), 9)
            self.progress(Progress(share, ": ".join(self.names)))

    def stage(self, start: float, stop: float, name: str = "") -> Self:
        """The part from `start` to `stop`, which begins now with its share of the time left."""
        now, (low, high) = time.monotonic(), self.span
        deadline = now + (self.deadline - now) * (stop - start) / (1 - start)
        span = (low + start * (high - low), low + stop * (high - low))
        part = replace(self, deadline=deadline, span=span)
        if name:
            part = replace(part, names=(*self.names, name))
            part.report(0)
        return part

    def map(self, tasks: Sequence[Callable[["Runner"], Result]]) -> Iterator[Result]:
        """Run the tasks, each with its share of the time, and yield their results in order."""
        count, workers = len(tasks), joblib.effective_n_jobs(self.n_jobs)
        if count == 1 or workers == 1:
            for index, task in enumerate(tasks):
                yield task(self.stage(index / count, (index + 1) / count))
                self.report((index + 1) / count)
            return
        parallel = joblib.Parallel(
            workers,
            return_as="generator",
            batch_size=1,
            max_nbytes=None,
            # Never used, but left to choose, joblib leaves a folder in /dev/shm at each call.
            temp_folder=tempfile.gettempdir(),
        )

        def start(progress_of: Callable[[int], Slot | None]) -> Iterator[Result]:
            results: Iterator[Result] = parallel(
                joblib.delayed(_run)(
                    task, self.deadline, math.ceil((count - index) / workers), progress_of(index)
                )
                for index, task in enumerate(tasks)
            )
            return results

        if self.progress is None:
            yield from start(lambda _: None)
            return
        with Board.open(count) as board:
            yield from board.follow(start(board.slot), self.report)

    def map_groups(
        self, groups: Sequence[Sequence[Callable[["Runner"], Result]]]
    ) -> list[list[Result]]:
        """Run the tasks of all the groups together, and return each group's results."""
        results = iter(list(self.map([task for tasks in groups for task in tasks])))
        return [list(islice(results, len(tasks))) for tasks in groups]


def _run(
    task: Callable[[Runner], Result], deadline: float, turns_left: int, progress: Slot | None
) -> Result:
    own_deadline = Runner(deadline=deadline).stage(0, 1 / turns_left).deadline
    with one_blas_thread():
        return task(Runner(deadline=own_deadline, progress=progress))
