"""Training and test rows for the benchmarks: simulated, or split from a CSV file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.simulations import Floats, Simulated


@dataclass(frozen=True)
class Sample:
    """Covariates are arrays or data frames. `truth` is the test rows' distribution, if known."""

    X: Any
    y: Floats
    test_X: Any
    test_y: Floats
    truth: Simulated | None = None

    def test_rows(self, rows: Any) -> Any:
        """These test rows' covariates, starting again after the last."""
        return getattr(self.test_X, "iloc", self.test_X)[rows % len(self.test_y)]


def simulated(training: Simulated, test: Simulated, n_columns: int | None = None) -> Sample:
    """Two draws of a simulation, with their first `n_columns` covariates."""
    return Sample(training.X[:, :n_columns], training.y, test.X[:, :n_columns], test.y, test)


def split_table(path: Path, seed: int, *, numeric: bool = False) -> Sample:
    """A random 90/10 split of a table whose last column is the response.

    `numeric` is for the peers: text is one-hot encoded, and gaps take the median.
    """
    table = pd.read_csv(path)
    order = np.random.RandomState(seed).permutation(len(table))
    training, test = np.split(order, [round(0.9 * len(table))])
    X, y = table.iloc[:, :-1], table.iloc[:, -1].to_numpy(float)
    if not numeric:
        return Sample(X.iloc[training], y[training], X.iloc[test], y[test])
    X = pd.get_dummies(X)
    numbers = X.fillna(X.iloc[training].median()).to_numpy(float)
    return Sample(numbers[training], y[training], numbers[test], y[test])


def pinball(y: Floats, quantiles: Floats, levels: Floats) -> float:
    """The pinball loss of `quantiles` (rows, levels), averaged over rows and levels."""
    error = y[:, None] - quantiles
    return float(np.maximum(levels * error, (levels - 1) * error).mean())
