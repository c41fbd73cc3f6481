"""What a dated fit costs, beside the same fit with `split: random`.

    python -m benchmarks.forecasts [dated] [series] [FILE.csv ...]

`dated` fits generated tables of several shapes, and any files, which hold a `date`, perhaps a
`series` and covariates, and the response last. `series` fits 300 and 3,000 series of 200 days.
Times are CPU seconds in one process.
"""

import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

import lincde
from benchmarks.markdown import print_table

SHAPES = {"hours": ("h", 3000, 1), "days": ("D", 500, 10), "months": ("MS", 100, 50)}
Result = TypeVar("Result")


def sales(step: str, n_dates: int, n_series: int) -> pd.DataFrame:
    """Counts with a price, a cycle, and a level that wanders in each series."""
    rng, dates = np.random.default_rng(0), pd.date_range("2015-01-01", periods=n_dates, freq=step)
    place, series = np.divmod(np.arange(n_dates * n_series), n_series)
    levels = rng.normal(4, 1, n_series) + 0.02 * rng.normal(size=(n_dates, n_series)).cumsum(axis=0)
    cycle = 0.3 * np.sin(2 * np.pi * place / {"h": 24, "D": 7, "MS": 12}[step])
    price = rng.uniform(1, 2, len(place)).round(2)
    sold = rng.poisson(np.exp(levels.ravel() + cycle) / price)
    names = np.char.add("item ", series.astype(str))
    return pd.DataFrame({"date": dates[place], "series": names, "price": price, "sold": sold})


def timed(work: Callable[..., Result], *arguments: Any) -> tuple[Result, float]:
    """The result, and the seconds that it took."""
    start = time.process_time()
    return work(*arguments), time.process_time() - start


def fit(table: pd.DataFrame, is_dated: bool = True) -> lincde.Model:
    """Along its dates and series, or with no regard to them."""
    X, y = table.iloc[:, :-1], table.iloc[:, -1]
    if not is_dated:
        return lincde.fit(X, y, {"split": "random"}, n_jobs=1)
    groups = table.series if "series" in table and table.series.nunique() > 1 else None
    return lincde.fit(X, y, order=table.date, groups=groups, n_jobs=1)


def dated(files: list[str]) -> Iterator[list[str]]:
    """Each table is fitted without its last date, and then advanced by it."""
    tables = {Path(file).stem: pd.read_csv(file, parse_dates=["date"]) for file in files}
    for name, table in (tables or {n: sales(*shape) for n, shape in SHAPES.items()}).items():
        past, last = table[table.date < table.date.max()], table[table.date == table.date.max()]
        (model, seconds), random = timed(fit, past), timed(fit, past, False)[1]
        advancing = timed(model.advance, last.iloc[:, :-1], last.iloc[:, -1])[1]
        yield [name, f"{seconds:.1f}", f"{seconds / random:.2f}", f"{advancing / seconds:.3f}"]


def series() -> Iterator[list[str]]:
    """The time and the size of the model, as the series grow tenfold."""
    for count in (300, 3000):
        model, seconds = timed(fit, sales("D", 200, count))
        yield [f"{count:,}", f"{seconds:.1f}", f"{len(lincde.dumps(model)) / 1000:,.0f}"]


if __name__ == "__main__":
    asked = sys.argv[1:] or ["dated", "series"]
    if (files := [each for each in asked if each.endswith(".csv")]) or "dated" in asked:
        header = ["table", "seconds", "over split: random", "advance over the fit"]
        print_table("A dated fit", header, dated(files))
    if "series" in asked:
        print_table("Many series", ["series", "seconds", "KB"], series())
