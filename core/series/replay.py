"""Fits a `Forecaster`, by forecasting the training rows from times before them."""

from dataclasses import dataclass, fields
from itertools import pairwise

import numpy as np

from ..common.arrays import Array, Floats, Indices, Mask, thinned
from ..common.hashing import Hashes, row_hashes
from ..common.runner import Runner
from ..data.binning import Binned
from ..data.dates.zones import DAY
from ..data.folds import Arrangement
from ..data.observations import MIN_ROWS
from ..data.training_set import TrainingSet
from .choosing import choose_motion
from .correction import Correction, Replays
from .effects import FittedEffects, fit_effects
from .filtering import Motion
from .forecaster import Forecaster, with_row_noise
from .history import Cells, History, Outlook, Reader, Rounding
from .seasons import season_lengths
from .timeline import Clock, Timeline

# The longest step in days, and the steps ahead that such a table is usually forecast.
_USUAL_HORIZONS = ((0.9, 72), (3, 42), (20, 13), (45, 12), (np.inf, 8))
_REACH = 1 / 8  # of the span; further ahead, too few replayed forecasts are independent
_WARM_UP = 0.1  # the share of the times that only start the filter
_MOST_ORIGINS = 200  # each costs Python's time
_FEWEST_REPLAYS, _MOST_REPLAYS = 9000, 24_000  # a small table's rows are forecast several times
_STRETCHES, _FOLDS = (6, 24), 3
_MOST_TAIL, _RECENT = 520, (8, 48)  # times that are kept: three weeks of hours, and to correct
_ENOUGH_DRAWS = 40  # independent errors, to show their own shape
_HINDSIGHT = 0.03  # of the spread, where they are few: the filter was chosen on those same errors


@dataclass(frozen=True)
class Replayed:
    """A forecaster, and each training row as it would have forecast it, out of fold."""

    forecaster: Forecaster
    location: Floats
    spread: Floats
    doubt: Floats  # see `Forecaster.predict`
    table: Binned  # with the context
    origins: Floats  # the time that each forecast was made at
    usable: Mask  # the rows that were replayed, and had enough of a past
    far_share: Floats  # of each row's variance, the part that the history holds too few draws of
    horizon: int
    cut_short: bool


def horizon_of(timeline: Timeline, given: int | None) -> int:
    """The most times ahead that are replayed."""
    n_times, pace = len(timeline.times), timeline.pace
    usual = next(steps for days, steps in _USUAL_HORIZONS if pace.step <= days * DAY)
    wanted = min(usual, n_times // 5) if pace.is_date else n_times * _REACH
    return int(np.clip(given or max(wanted, 2), 1, max(n_times // 2, 2)))


def evidence_of_time(training: TrainingSet, y: Floats, clock: Clock) -> tuple[float, float]:
    """The nats by which a moving level beats a fixed one, and the variance of the seasons."""
    timeline = Timeline.of(clock, row_hashes(training.values[list(clock.series_columns)]))
    fitted = fit_effects(training.without(clock.series_columns), y, clock.time, timeline)
    shared = fitted.effects.at(training.values, clock.time)
    columns = np.vstack([y - shared.sum(axis=0), shared])
    cells, reader = _arrange(timeline, fitted, columns, training.weights, Rounding.none())
    choice = choose_motion(cells, reader, 1, Runner(), n_rounds=1)
    return choice.evidence, float(
        fitted.effects.at(np.nan * training.values, clock.time).sum(0).var()
    )


def _arrange(
    timeline: Timeline, fitted: FittedEffects, columns: Floats, weights: Floats, rounding: Rounding
) -> tuple[Cells, Reader]:
    """The rows, whose `columns` are those of `Cells.means`, as the filter takes them."""
    cells = Cells(timeline.times, *timeline.cell_means(columns, weights))
    is_seen, waves = cells.counts > 0, fitted.effects.waves.own(timeline.pace)
    # Where the effects explain all, a unit of next to nothing would cost the filter its digits.
    units = _units(cells.means[0], is_seen) + 1e-3 * np.abs(cells.means[1:]).max(axis=(0, 1))
    return cells, Reader(timeline.pace, waves, units, float(cells.counts[is_seen].mean()), rounding)


def replay(
    training: TrainingSet,
    clock: Clock,
    timeline: Timeline,
    names: Hashes,
    fitted: FittedEffects,
    columns: Floats,
    rounding: Rounding,
    runner: Runner,
) -> Replayed:
    """Choose the filter, run it through the history, and learn from its errors."""
    pace, weights, y = timeline.pace, training.weights, columns.sum(axis=0)
    cells, reader = _arrange(timeline, fitted, columns, weights, rounding)
    horizon, n_times = horizon_of(timeline, clock.horizon), len(timeline.times)
    motion = choose_motion(cells, reader, horizon, runner.stage(0, 0.45)).motion
    place, series = timeline.place.clip(0), timeline.series
    apart = (columns[0] - cells.means[0, place, series])[timeline.place >= 0]
    row_noise = float(np.average(apart**2, weights=weights[timeline.place >= 0] + 1e-12))
    lengths = season_lengths(pace) if clock.may_keep_rows else ()
    n_tail = min(int(5.1 * max(lengths, default=0) / pace.step), _MOST_TAIL)
    n_recent = min(int(np.clip(horizon, *_RECENT)), n_times - 1) * clock.may_keep_rows

    rows, origins, n_own = _examples(timeline, cells, weights, horizon)
    time = timeline.times[place[rows]]
    if clock.column is None:  # no query can give its time, so each is taken to be this far ahead
        time = timeline.times[origins] + pace.step * horizon / 3
    queries = series[rows], time, columns[1:, rows]
    outlook, settled = _run(cells, motion, reader, origins, queries, n_tail, n_times - n_recent)
    outlook = with_row_noise(outlook, row_noise)
    errors = (y[rows] - outlook.location) / outlook.spread
    # Forecasts that overlap share their errors, so each fold is one unbroken part of the history.
    shares = np.searchsorted(np.sort(place[rows]), place[rows]) / len(rows)
    stretches = (shares * np.clip(n_times // horizon, *_STRETCHES)).astype(np.intp)
    thirds = Arrangement(len(rows), groups=(shares * _FOLDS).astype(np.intp))
    folds = thirds.folds(len(rows), np.random.default_rng(0))
    trust = weights[rows] / weights[rows].mean()
    replays = Replays(
        outlook, training.table.subset(rows), errors, trust, folds.only(trust > 0), stretches
    )
    correction, shift, factor, codes, cut_short = Correction.fit(replays, runner.stage(0.55, 1))

    span = max(float(np.ptp(timeline.times)) / pace.step, 1.0)
    steps_a_time, is_seen = span / max(n_times - 1, 1), cells.counts > 0
    centers = (cells.means[0] * is_seen).sum(axis=0) / is_seen.sum(axis=0).clip(1)
    shared_error = _shared_error(
        ((errors - shift) / factor)[trust > 0], place[rows][trust > 0], series[rows][trust > 0]
    )
    # Errors far ahead overlap, so a history holds only a handful for each independent series.
    n_draws = n_times / horizon / (shared_error + (1 - shared_error) / timeline.n_series)
    scarcity = 1 / (1 + (n_draws / _ENOUGH_DRAWS) ** 2)
    forecaster = Forecaster(
        fitted.effects,
        motion,
        reader,
        names,
        settled.packed(),
        cells[n_times - n_recent :],
        n_recent,
        n_tail,
        correction,
        row_noise,
        max(horizon * steps_a_time, 1.0),
        float((1 + _HINDSIGHT * scarcity) * np.sqrt((1 + fitted.df) / max(1 - fitted.df, 0.3))),
        surprise=float((cells.means[0] - centers)[is_seen].std() / span),
        reach=max(horizon * steps_a_time, span * _REACH, 1.0),
        shared_error=shared_error,
    )

    def by_row(replayed: Array, others: Floats | float) -> Floats:
        found = np.zeros((*replayed.shape[:-1], len(y))) + others
        found[..., rows[:n_own]] = replayed[..., :n_own]
        return np.asarray(found)

    far_share = (1 - outlook.noise_share) * (place[rows] - origins > 3) * scarcity
    spread, context = outlook.spread * factor, codes[len(training.values) :]
    return Replayed(
        forecaster,
        by_row(
            outlook.location + shift * outlook.spread, centers[series] + columns[1:].sum(axis=0)
        ),
        by_row(spread, float(np.median(spread))),
        by_row(outlook.doubt, 0.0),
        training.table.extended(by_row(context, 1).astype(np.uint8)),
        by_row(timeline.times[origins], clock.time),
        by_row(np.ones(len(rows)), 0.0) > 0,
        by_row(far_share, 0.0),
        horizon,
        cut_short,
    )


def _examples(
    timeline: Timeline, cells: Cells, weights: Floats, horizon: int
) -> tuple[Indices, Indices, int]:
    """The row of each replayed forecast, and its origin. The first so many are of distinct rows."""
    rng, n_times = np.random.default_rng(1), len(timeline.times)
    first = int(_WARM_UP * n_times)
    starts = np.union1d(first, thinned(np.arange(first, n_times - 1), _MOST_ORIGINS))
    has_begun = cells.counts.cumsum(axis=0) > 0
    later = np.flatnonzero(timeline.place > first)
    later = later if np.count_nonzero(weights[later]) >= 2 else np.arange(len(weights))
    own = thinned(later, _MOST_REPLAYS)
    rows = np.tile(own, int(np.clip(_FEWEST_REPLAYS // len(own), 1, min(horizon, 4))))
    # Each gets a horizon of its own, more often a short one.
    wanted = timeline.place[rows] - 1 - (horizon * rng.random(len(rows)) ** 1.4).astype(int)
    # The nearest origin, but never one at or after the row.
    nearest = np.searchsorted((starts[1:] + starts[:-1]) / 2, wanted)
    origins = starts[np.minimum(nearest, np.searchsorted(starts, timeline.place[rows]) - 1).clip(0)]
    is_fair = has_begun[origins, timeline.series[rows]]
    if np.count_nonzero(weights[own] * is_fair[: len(own)]) < MIN_ROWS:
        is_fair[:] = True
    return rows[is_fair], origins[is_fair], int(is_fair[: len(own)].sum())


def _run(
    cells: Cells,
    motion: Motion,
    reader: Reader,
    origins: Indices,
    queries: tuple[Indices, Floats, Floats],
    n_tail: int,
    n_settled: int,
) -> tuple[Outlook, History]:
    """Each query's outlook from its origin, and the history after `n_settled` times."""
    history = settled = History.start(motion, cells.counts.shape[1], float(cells.times[0]))
    parts, order, (series, time, shared) = [], [], queries
    for start, stop in pairwise([0, *np.union1d(origins + 1, n_settled).tolist()]):
        history = history.after(cells[start:stop], motion, reader, n_tail)
        settled = history if stop == n_settled else settled
        if len(own := np.flatnonzero(origins + 1 == stop)):
            parts.append(history.outlook(motion, reader, series[own], time[own], shared[:, own]))
            order.append(own)
    back = np.argsort(np.concatenate(order))
    joined = ([getattr(part, each.name) for part in parts] for each in fields(Outlook))
    return Outlook(*(np.concatenate(each, axis=-1)[..., back] for each in joined)), settled


def _units(values: Floats, is_seen: Mask) -> Floats:
    """Each series' usual change between values, drawn towards a typical series' if it has few."""
    series, place = np.nonzero(is_seen.T)
    follows = series[1:] == series[:-1]
    changes, series = np.abs(np.diff(values[place, series]))[follows], series[1:][follows]
    if not changes.any():
        return np.full(is_seen.shape[1], float(np.abs(values).max()) * 1e-3 + 1e-6)
    counts, units = np.bincount(series, None, is_seen.shape[1]), np.full(is_seen.shape[1], np.inf)
    for _ in range(3):  # so that a wild value counts for little
        sums = np.bincount(series, np.minimum(changes, 6 * units[series]), len(counts))
        units = (sums + np.median(sums[sums > 0] / counts[sums > 0])) / (counts + 1)
    return np.asarray(1.25 * units + 1e-9)


def _shared_error(errors: Floats, place: Indices, series: Indices) -> float:
    """The mean correlation between the errors of two series at one time."""
    errors = errors.clip(-3, 3) - errors.clip(-3, 3).mean()
    cell = np.unique(place * (series.max() + 1) + series, return_inverse=True)[1]
    products, pairs = (
        float(np.sum(np.bincount(place, each) ** 2) - np.sum(np.bincount(cell, each) ** 2))
        for each in (errors, np.ones(len(errors)))
    )
    return float(np.clip(products / max(pairs, 1) / (errors.var() + 1e-12), 0, 1))
