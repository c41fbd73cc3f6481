"""The column that says when a row happened, if time moves the response."""

import itertools
from collections.abc import Sequence

import numpy as np

from ..common.arrays import Floats, fences, thinned
from ..common.hashing import row_hashes
from ..data.dates.calendar import YEARLY_COLUMNS
from ..data.training_set import TrainingSet
from ..series.replay import evidence_of_time
from ..series.seasons import SEASON_COLUMNS, YEAR
from ..series.timeline import Clock
from .subjects import Subjects

LEAST_TIMES = 6  # fewer cannot be followed by a filter
_LEAST_EVIDENCE = 6.0  # nats for a moving level; the best of all the candidates gains 3 by chance
_LEAST_SEASON = 0.03  # the share of the response's variance
_MOST_DATES = 3  # columns that are tried
_ROWS_TO_TEST_ON = 20_000
_COUNTER_SHARE = 0.1  # of the times, at which a column must move to count them; weeks among days do


def find_clock(
    training: TrainingSet, y: Floats, dates: Sequence[int], subjects: Sequence[Subjects]
) -> Clock | None:
    """The one of the `dates` columns along which the response most clearly moves, if any."""
    best, most = None, 0.0
    y = y.clip(*fences(y, training.weights, 1))
    y = (y - y.mean()) / (y.std() or 1)
    for column in dates[:_MOST_DATES]:
        time = training.values[column]
        if np.isnan(time).mean() > 0.2 or len(np.unique(time[~np.isnan(time)])) < LEAST_TIMES:
            continue
        time = np.where(np.isnan(time), np.nanmin(time), time)  # where it harms a forecast least
        clock = Clock(time, column, True, series_columns(training, time, subjects))
        rows = thinned(np.arange(len(y)), _ROWS_TO_TEST_ON)
        hidden = [*stand_ins(training, clock, dates), *range(column, column + SEASON_COLUMNS)]
        blind = training.without(hidden).subset(rows)
        evidence, season = evidence_of_time(blind, y[rows], clock.subset(rows))
        strength = max(evidence / _LEAST_EVIDENCE, season / _LEAST_SEASON)
        if strength > max(most, 1):
            best, most = clock, strength
    return best


def given_clock(
    training: TrainingSet,
    order: Floats,
    dates: Sequence[int],
    numbers: Sequence[int],
    subjects: Sequence[Subjects],
) -> Clock:
    """The caller's order, told by the feature that rises with it if there is one."""
    ranking, n_times = np.argsort(order, kind="stable"), len(np.unique(order))
    for column in (*dates, *numbers):
        time = training.values[column]
        rises = np.diff(time[ranking])
        least_values = max(n_times / 2 if column in numbers else 0, LEAST_TIMES)
        least_rise = -3600 if column in dates else 0  # a wall clock goes back in autumn
        if (rises >= least_rise).all() and np.count_nonzero(rises) + 1 >= least_values:
            return Clock(time, column, column in dates, series_columns(training, time, subjects))
    return Clock(order, None, False, series_columns(training, order, subjects))


def series_columns(
    training: TrainingSet, time: Floats, subjects: Sequence[Subjects]
) -> tuple[int, ...]:
    """What tells series apart: given subjects, categories with a row a time, or found subjects."""
    if subjects and subjects[0].is_given:
        return subjects[0].columns
    categories = np.flatnonzero((training.n_levels > 1) & (training.n_levels < len(time) / 3))[:8]
    if len(np.unique(time)) < 0.9 * len(time):  # rows share times, so there may be several series
        for count in (1, 2):
            for columns in itertools.combinations(categories.tolist(), count):
                own = training.values[list(columns)]
                n_series, n_cells = (
                    len(np.unique(row_hashes(each))) for each in (own, np.vstack([own, time]))
                )
                if n_cells > 0.98 * len(time) and n_series < len(time) / 3:
                    return columns
    return subjects[0].columns if subjects else ()


def stand_ins(training: TrainingSet, clock: Clock, dates: Sequence[int]) -> list[int]:
    """The columns that only say again when a row happened. Means that read them would memorise."""
    rises = np.diff(training.values[:, np.argsort(clock.time, kind="stable")], axis=1)
    moves_one_way = (rises >= 0).all(axis=1) | (rises <= 0).all(axis=1)
    # A price that rose a few times is no counter: the jumps show its effect beside any trend.
    moves_often = np.count_nonzero(rises, axis=1) > _COUNTER_SHARE * len(np.unique(clock.time))
    is_counter = moves_one_way & moves_often & (training.n_levels == 0)
    hidden = set(np.flatnonzero(is_counter).tolist())
    for column in dates:
        time = training.values[column]
        known = ~np.isnan(time)
        if (
            known.sum() > 2
            and np.ptp(time[known])
            and np.corrcoef(time[known], clock.time[known])[0, 1] > 0.9
        ):
            hidden.add(column)
            if np.ptp(time[known]) < 1.05 * YEAR:  # no season has come round again
                hidden.update(column + place for place in YEARLY_COLUMNS)
    return sorted(hidden | ({clock.column} if clock.column is not None else set()))
