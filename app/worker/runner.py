"""The worker's hold on the child process that does the work."""

import json
import os
import select
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from ..errors import ServiceError
from ..jobs.cost import Cost
from ..jobs.lifecycle import Attempt
from ..settings import GIB, Settings
from .memory import check_foreseen, check_used, memory_limit, memory_of_each, memory_used
from .processes import Subprocess

CHECK_SECONDS = 0.25
MOST_IDLE_BYTES = 2 * GIB
CHILD_ENVIRONMENT = {
    # A fit spreads over processes, which BLAS's threads would only fight.
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # joblib's tracker complains of what it cleans up after a killed fit.
    "PYTHONWARNINGS": "ignore:resource_tracker",
}

Report = Callable[[float, str | None], bool]


class ChildDiedError(Exception):
    """The child ended in the middle of a job."""


class Runner:
    """Keeps a child ready, its imports done. One that ends a job cleanly takes the next too."""

    def __init__(self, settings: Settings, n_processes: int) -> None:
        self.peak_bytes, self.was_spread = 0, False  # of the latest attempt
        self._n_processes = n_processes
        self._settings = settings
        self._memory_limit = memory_limit(settings)
        self._child = self._start()

    @property
    def pid(self) -> int:
        """The child's process id, which is also its process group's."""
        return self._child.process.pid

    def run(self, attempt: Attempt, cost: Cost, report: Report) -> None:
        """Run an attempt until it ends, or until `report(progress, stage)` says that it should.

        Raises `ServiceError` if the job fails, and `ChildDiedError` if the child does.
        """
        is_reusable, self.peak_bytes, self.was_spread = False, 0, False
        try:
            check_foreseen(cost, self._n_processes, self._memory_limit)
            self._child.send(json.dumps(asdict(attempt)))
            if outcome := self._follow(report):
                is_reusable = memory_used(self.pid) < min(MOST_IDLE_BYTES, self._memory_limit / 2)
                if outcome["error"] is not None:
                    raise ServiceError(**outcome["error"])
        finally:
            if not is_reusable:
                self.stop()

    def prepare(self, n_processes: int) -> None:
        """Have a child that spreads a fit over so many processes, so that a job finds it warm."""
        if self._child.process.poll() is not None or n_processes != self._n_processes:
            self.stop()
            self._n_processes = n_processes
            self._child = self._start()

    def stop(self) -> None:
        """End the child and whatever it started."""
        if not self._child.output.closed:
            # SIGTERM ends them all at once, but for joblib's tracker, which first frees their
            # shared memory.
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.pid, signal.SIGTERM)
            self._child.close(grace_seconds=1)

    def _start(self) -> Subprocess:
        cores = {"LOKY_MAX_CPU_COUNT": str(self._n_processes)}  # what joblib takes for all cores
        return Subprocess(f"{__package__}.child", self._settings, CHILD_ENVIRONMENT | cores)

    def _follow(self, report: Report) -> dict[str, Any] | None:
        """The child's last message, or None if `report` called the attempt off."""
        began = time.monotonic()
        pending, progress, stage, next_check = b"", 0.0, None, began + CHECK_SECONDS
        while True:
            if select.select([self._child.output], [], [], CHECK_SECONDS)[0]:
                if not (chunk := self._child.output.read(65536)):
                    raise ChildDiedError(_describe_exit(self._child.process.wait()))
                *lines, pending = (pending + chunk).split(b"\n")
                for line in lines:
                    message: dict[str, Any] = json.loads(line)
                    if "progress" not in message:
                        return message
                    progress, stage = message["progress"], message["stage"] or stage
            if time.monotonic() >= next_check:
                parts = memory_of_each(self.pid)
                self.peak_bytes, self.was_spread = max(self.peak_bytes, sum(parts)), len(parts) > 1
                check_used(self.peak_bytes, self._memory_limit)
                _check_time(time.monotonic() - began, self._settings.max_job_seconds)
                if not report(progress, stage):
                    return None
                next_check = time.monotonic() + CHECK_SECONDS


def _check_time(seconds: float, limit: float | None) -> None:
    if limit is not None and seconds > limit:
        raise ServiceError(
            "job_timeout",
            f"The job was stopped at the limit of {limit:g} seconds. Give a fit a shorter "
            "time_limit, use fewer rows, or raise LINCDE_MAX_JOB_SECONDS.",
        )


def _describe_exit(code: int) -> str:
    if code >= 0:
        return f"its process exited with code {code}"
    hint = ", as when the machine runs out of memory" if -code == signal.SIGKILL else ""
    return f"its process was killed by signal {-code} ({signal.strsignal(-code)}){hint}"
