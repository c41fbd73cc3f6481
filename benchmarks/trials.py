"""Times and scores one contender on one table, in a fresh process. Memory is read on Linux."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import psutil

from benchmarks.contenders import CONTENDERS, NINE_LEVELS, Fitted
from benchmarks.samples import Sample, pinball, simulated, split_table
from benchmarks.simulations import lggmd

T = TypeVar("T")
TEST_ROWS = 10_000
WARM_UP_ROWS = 100
THREE_LEVELS = np.array([0.05, 0.5, 0.95])


@dataclass(frozen=True)
class Trial:
    """A contender and its options, on the CSV file `table` or else on LGGMD rows."""

    contender: str
    options: dict[str, Any]
    n_rows: int = 0
    n_columns: int = 20
    table: str | None = None

    def sample(self) -> Sample:
        """The same rows for every contender."""
        if self.table:
            return split_table(Path(self.table), 1, numeric=self.contender != "LinCDE")
        return simulated(lggmd(self.n_rows, 0), lggmd(TEST_ROWS, 1), self.n_columns)


@dataclass(frozen=True)
class Result:
    """`peak_mb` adds up the peaks of all the fit's processes, with their libraries and data."""

    seconds: float
    peak_mb: float
    model_mb: float
    load_seconds: float
    query_seconds: float  # three quantiles of the test rows
    nine_seconds: float  # nine quantiles of 10,000 rows
    one_row_seconds: float | None  # a 90% interval
    pinball: float
    nll: float | None
    share: float | None


def run(trial: Trial) -> Result:
    """Carry out a trial in a process of its own."""
    command = [sys.executable, "-m", "benchmarks.trials", json.dumps(asdict(trial))]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
    return Result(**json.loads(output.splitlines()[-1]))


def timed(work: Callable[[], T]) -> tuple[float, T]:
    """Seconds and the outcome: the best of three runs if the first takes under three seconds."""
    seconds: list[float] = []
    while True:
        start = time.perf_counter()
        outcome = work()
        seconds.append(time.perf_counter() - start)
        if len(seconds) == 3 or seconds[0] >= 3:
            return min(seconds), outcome


def peak_mb(pid: int | None = None) -> float:
    """The peak resident memory of a process (by default this one) plus that of each descendant."""
    root = psutil.Process(pid)
    return sum(
        int(line.split()[1]) * 1024 / 1e6
        for process in (root, *root.children(recursive=True))
        for line in Path(f"/proc/{process.pid}/status").read_text().splitlines()
        if line.startswith("VmHWM")
    )


def assess(fitted: Fitted, sample: Sample, seconds: float, peak: float) -> Result:
    """Store, load, query and score a model whose fit took `seconds`."""
    stored = fitted.dumps(fitted.model)
    many = sample.test_rows(np.arange(TEST_ROWS))
    nll = share = None
    if fitted.log_density:
        log_densities = fitted.log_density(sample.test_X, sample.test_y)
        nll = -float(log_densities.mean())
        share = sample.truth.share_of_oracle(log_densities, sample.y) if sample.truth else None
    return Result(
        seconds,
        peak,
        len(stored) / 1e6,
        timed(lambda: fitted.loads(stored))[0],
        timed(lambda: fitted.quantiles(sample.test_X, THREE_LEVELS))[0],
        timed(lambda: fitted.quantiles(many, NINE_LEVELS))[0],
        _one_row_seconds(fitted, sample),
        pinball(sample.test_y, fitted.quantiles(sample.test_X, NINE_LEVELS), NINE_LEVELS),
        nll,
        share,
    )


def _one_row_seconds(fitted: Fitted, sample: Sample) -> float | None:
    """The mean over 200 different rows, each given as an array."""
    if (interval := fitted.interval) is None:
        return None
    rows = [np.asarray(sample.test_rows(np.array([row]))) for row in range(200)]
    return timed(lambda: [interval(row) for row in rows])[0] / len(rows)


def _carry_out(trial: Trial) -> Result:
    fit, sample = CONTENDERS[trial.contender], trial.sample()
    fit(sample.X[:WARM_UP_ROWS], sample.y[:WARM_UP_ROWS], **trial.options | {"n_trees": 2})
    seconds, fitted = timed(lambda: fit(sample.X, sample.y, **trial.options))
    return assess(fitted, sample, seconds, peak_mb())


if __name__ == "__main__":
    print(json.dumps(asdict(_carry_out(Trial(**json.loads(sys.argv[1]))))))
