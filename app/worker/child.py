"""The process that does a worker's jobs, one after another.

It reads an attempt a line from standard input. For each it writes lines such as
`{"progress": 0.4, "stage": "fitting the shape"}` and then one of `{"error": ...}`, which is null if
the job is done with.
"""

import json
import logging
import os
import queue
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from typing import Any

from lincde import LinCDEError, Progress

from ..context import Context
from ..errors import ServiceError
from ..jobs.lifecycle import Attempt
from ..schemas import Notice
from .processes import settings_from_parent
from .tasks import run_attempt

NICENESS = 5  # Queries on the same machine come first.

logger = logging.getLogger("app.worker.child")


def main() -> None:
    """Serve the parent until it closes the pipe."""
    context = Context.open(settings_from_parent())
    send = _take_standard_output()
    attempts: queue.SimpleQueue[Attempt] = queue.SimpleQueue()
    os.nice(NICENESS)
    threading.Thread(target=_listen, args=(attempts,), daemon=True).start()

    def report(done: float) -> None:
        send(
            {"progress": round(done, 3), "stage": done.stage if isinstance(done, Progress) else ""}
        )

    while True:
        error = _run(context, attempts.get(), report)
        send({"error": error.model_dump() if error else None})


def _run(context: Context, attempt: Attempt, progress: Callable[[float], None]) -> Notice | None:
    try:
        run_attempt(context, attempt, progress)
    except (ServiceError, LinCDEError) as error:
        return Notice.of(error)
    except MemoryError:
        return Notice(code="memory_limit", detail="The worker ran out of memory.")
    except BrokenExecutor:  # One of joblib's processes was killed: die too, and be tried again.
        _end_process_group()
    except Exception as error:
        logger.exception("The job failed.", extra={"job_id": attempt.job_id})
        detail = f"The job met an unexpected {type(error).__name__}. The worker's log has more."
        return Notice(code="internal_error", detail=detail)
    return None


def _take_standard_output() -> Callable[[dict[str, Any]], None]:
    """Keep the pipe to the parent for messages. Whatever is printed goes to the log instead."""
    pipe = os.dup(sys.stdout.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    def send(message: dict[str, Any]) -> None:
        try:
            os.write(pipe, json.dumps(message).encode() + b"\n")
        except BrokenPipeError:
            _end_process_group()

    return send


def _listen(attempts: queue.SimpleQueue[Attempt]) -> None:
    for line in sys.stdin.buffer:
        attempts.put(Attempt(**json.loads(line)))
    _end_process_group()


def _end_process_group() -> None:
    os.killpg(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    main()
