"""What a job will take, foreseen from its size. `python -m benchmarks.job_costs` checks this."""

import math
from dataclasses import dataclass
from typing import Self

import lincde

from ..datasets.schemas import Dataset
from ..settings import MIB
from ..store.records import JobRecord
from .fit_task import FitTask

EFFORT = {"fast": 0.5, "balanced": 1, "best": 5}
SCORED_ROWS_A_SECOND = 20_000
# The smoothers of `auto` and the replay of forecasts hold matrices that grow up to so many rows.
MATRIX_ROWS = 20_000


@dataclass(frozen=True)
class Cost:
    """A job's time and its peak of memory. The default is for a job that takes little of either.

    `seconds` only picks a lane, so it need not be right to within a factor of two.
    """

    seconds: float = 0
    alone_bytes: int = 0
    helper_bytes: int = 0  # of each process that the work is spread over; 0 if it cannot be spread

    @classmethod
    def of(cls, job: JobRecord) -> Self:
        """What was foreseen for a job. Releases up to 0.2.0 foresaw nothing."""
        return cls(**job.cost or {})

    def bytes_in(self, n_processes: int) -> int:
        """The peak of all the job's processes, if the work is spread over so many."""
        return self.alone_bytes + (n_processes * self.helper_bytes if n_processes > 1 else 0)

    def processes_within(self, n_bytes: int, most: int) -> int:
        """The most processes that stay within so much memory, which may be none."""
        return next((n for n in range(most, 0, -1) if self.bytes_in(n) <= n_bytes), 0)


def cost_of_fit(task: FitTask, dataset: Dataset) -> Cost:
    """The cost of a fit. The numbers are rounded from measured fits."""
    params = lincde.Params.from_dict(task.params)
    n_cells = dataset.n_rows * max(len(task.features), 1)
    n_fits = math.prod(map(len, (params.grid or {}).values()))
    n_fits *= params.folds or (5 if params.grid else 1)
    n_leaves = (params.n_trees or 100) * (params.max_leaves or 8)
    seconds = n_fits * n_leaves * (n_cells + 200_000) / 1.6e9

    in_library = lincde.estimate_memory(dataset.n_rows, len(task.features), params)
    alone = in_library + 8 * n_cells  # and the table that it is given
    helper = 30 * MIB + in_library // 3  # A helper works on one fold at a time.

    if params.method == "auto":
        is_dated = task.order_by is not None or any(
            rule.type == "datetime" for rule in dataset.rules(task.features)
        )
        seconds += (1 + n_cells / 100_000) * EFFORT[params.effort] * (3 if is_dated else 1)
        matrix_rows = min(dataset.n_rows, MATRIX_ROWS)
        alone += 9000 * matrix_rows * is_dated
        helper += 2500 * matrix_rows
    elif n_fits == 1:
        helper = 0
    return Cost(min(seconds * len(task.targets), params.time_limit or math.inf), alone, helper)


def cost_of_batch(dataset: Dataset) -> Cost:
    """The cost of scoring a dataset. It holds only a part of the rows at a time."""
    return Cost(seconds=dataset.n_rows / SCORED_ROWS_A_SECOND)
