"""Runs the stages of a fit in parallel, shares out its time limit and reports its progress."""

import math
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Self, TypeVar

import joblib

Result = TypeVar("Result")


@dataclass(frozen=True)
class Runner:
    """The means of one stage: processes, a deadline, and its span of the progress from 0 to 1."""

    n_jobs: int = 1
    deadline: float = math.inf
    progress: Callable[[float], None] | None = None
    span: tuple[float, float] = (0.0, 1.0)

    @property
    def is_late(self) -> bool:
        """Whether the time is up."""
        return time.monotonic() > self.deadline

    def report(self, done: float) -> None:
        """Say that this share of the stage is done."""
        if self.progress:
            self.progress(self.span[0] + done * (self.span[1] - self.span[0]))

    def stage(self, start: float, stop: float) -> Self:
        """The part from `start` to `stop`, which begins now with its share of the time left."""
        now, (low, high) = time.monotonic(), self.span
        deadline = now + (self.deadline - now) * (stop - start) / (1 - start)
        span = (low + start * (high - low), low + stop * (high - low))
        return replace(self, deadline=deadline, span=span)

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
        turns = (math.ceil((count - index) / workers) for index in range(count))
        calls = (
            joblib.delayed(_run)(task, self.deadline, left)
            for task, left in zip(tasks, turns, strict=True)
        )
        for index, result in enumerate(parallel(calls)):
            self.report((index + 1) / count)
            yield result

    def map_groups(
        self, groups: Sequence[Sequence[Callable[["Runner"], Result]]]
    ) -> list[list[Result]]:
        """Run the tasks of all the groups together, and return each group's results."""
        results = iter(list(self.map([task for tasks in groups for task in tasks])))
        return [list(islice(results, len(tasks))) for tasks in groups]


def _run(task: Callable[[Runner], Result], deadline: float, turns_left: int) -> Result:
    return task(Runner(deadline=deadline).stage(0, 1 / turns_left))
