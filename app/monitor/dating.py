"""What a dated model says of some rows: their days, and how their errors last from day to day."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

import lincde

from ..queries.reading import Columns

WANDER_DAYS = 14  # The span that the monitor should find a shift in.
# The model is asked about so many of a report's days, rows of a day, and single series. Its answers
# change slowly, and each takes milliseconds.
_DAYS_ASKED, _ROWS_ASKED, _SERIES_ASKED = 4, 100, 2

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Dependence:
    """Mean correlations of the errors of one day's rows."""

    correlation: float = 0  # with one another
    lasting: float = 0  # with the next day's
    wander: float = 0  # the variance that the lasting part of their mean score gains in a day
    series_lasting: float = 0  # these two again, for one series alone
    series_wander: float = 0


def columns_of(predictor: lincde.Predictor, situation: str) -> list[str]:
    """The features that tell the time (`future`) or the series (`new_subject`)."""
    named = [
        n for each in predictor.report.situations if each.kind == situation for n in each.columns
    ]
    base = predictor.base if isinstance(predictor, lincde.Model) else None
    return named or (columns_of(base, situation) if base else [])


def clock_of(predictor: lincde.Predictor) -> str | None:
    """The feature that holds a row's date, if the model is dated."""
    dates = {feature.name for feature in predictor.features if feature.type == "datetime"}
    return next((name for name in columns_of(predictor, "future") if name in dates), None)


def dependence_by_day(
    predictor: lincde.Predictor, columns: Columns, clock: str, days: dict[int, Indices]
) -> list[Dependence]:
    """For each of `days`, which gives the rows of each in order of time."""
    numbers = np.array(list(days))
    asked = np.unique(np.quantile(numbers, np.linspace(0, 1, _DAYS_ASKED), method="nearest"))
    found = np.array([_ask(predictor, columns, clock, days[day]) for day in asked.tolist()])
    lines = [np.interp(numbers, asked, found[:, n]) for n in range(len(fields(Dependence)))]
    return [Dependence(*values) for values in np.transpose(lines).tolist()]


def _ask(predictor: lincde.Predictor, columns: Columns, clock: str, day: Indices) -> list[float]:
    def correlation(rows: Indices, *days_later: int) -> float:
        """Among these rows, taken once at each of those days later."""
        if (n_rows := len(rows) * len(days_later)) < 2:
            return 0.0
        taken = {name: np.tile(values[rows], len(days_later)) for name, values in columns.items()}
        taken[clock] = taken[clock] + np.repeat(days_later, len(rows)).astype("timedelta64[D]")
        return predictor.error_correlation(taken, n_rows)

    def over_time(rows: Indices) -> tuple[float, float, float]:
        n, now, then = len(rows), correlation(rows, 0), correlation(rows, WANDER_DAYS)

        def between(first: int, second: int, within: float) -> float:
            return (correlation(rows, first, second) * (2 * n - 1) - within * (n - 1)) / n

        lasting, later = between(0, 1, now), between(WANDER_DAYS, WANDER_DAYS + 1, then)
        wander = (lasting + later - 2 * between(0, WANDER_DAYS, (now + then) / 2)) / WANDER_DAYS
        return now, float(np.clip(lasting, 0, 0.99)), max(wander, 0)

    sample = np.random.default_rng(0).permutation(day)[:_ROWS_ASKED]
    alone = [over_time(sample[n : n + 1]) for n in range(min(len(sample), _SERIES_ASKED))]
    return [*over_time(sample), *np.mean(alone, axis=0)[1:]]
