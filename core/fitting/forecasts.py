"""Fits the term that forecasts: the shared effects, the means, and then each series' course."""

from dataclasses import dataclass, replace

import numpy as np

from ..common.arrays import Floats, evenly_spaced
from ..common.hashing import row_hashes
from ..common.report import MemberReport
from ..common.runner import Runner
from ..data.features import owners
from ..data.responses import Responses
from ..data.training_set import TrainingSet
from ..likelihood.transforms import Transform
from ..means.stacking import FittedCentering, fit_centering
from ..models.forecasts import Projection
from ..models.rows import Rows
from ..series.effects import Past, fit_effects
from ..series.history import Rounding
from ..series.replay import Replayed, horizon_of, replay
from ..series.seasons import SEASON_COLUMNS
from ..series.timeline import Clock, Timeline
from ..ties.dates import LEAST_TIMES
from .plan import Plan

_FAR_DEGREES = 7  # about as many independent long forecasts as one history holds
_ROWS_FOR_A_LINK = 4000  # enough to tell the few scales apart
_LEVEL_HORIZONS = 3  # that the level is averaged over, so that the means see an effect that lasts
_TIME_FOR_MEANS = 0.4
_ROUNDING_POINTS = 128
# Nats a row that are granted to a log, and half to a root, where there are several series: their
# shared effects are then proportions, and a new series is of a size, which no row here tests.
_FOR_PROPORTIONS = 0.04


@dataclass(frozen=True)
class FittedForecast:
    """The term, and its view of the training rows."""

    term: Projection
    replayed: Replayed
    blur: Floats  # see `Located`
    reports: tuple[MemberReport, ...]
    cut_short: bool


def can_follow(training: TrainingSet, plan: Plan) -> bool:
    """Whether the rows that have weight are at enough times for a level to be followed."""
    return bool(plan.clock and len(np.unique(plan.clock.time[training.used])) >= LEAST_TIMES)


def fit_forecast(
    training: TrainingSet, rows: Rows, left: Floats, rounding: Rounding, plan: Plan, runner: Runner
) -> FittedForecast:
    """Follow what the earlier terms have `left`."""
    clock = plan.clock
    assert clock is not None
    series_columns = np.array(clock.series_columns, np.int64)
    names = rows.hashes(series_columns)
    timeline = Timeline.of(clock, names)
    training = training.without([c for c in clock.series_columns if training.n_levels[c]])
    fitted = fit_effects(_without_seasons(training, clock), left, clock.time, timeline)
    season, effects = fitted.effects.at(training.values, clock.time)
    mean = FittedCentering(None, np.zeros(len(left)), training.table)
    if _has_covariates(training, rows, clock):
        rest = _less_the_level(left - season - effects, training, clock, timeline)
        # A network would be half of the fit's time, and the filter's errors dwarf what it adds.
        kinds = tuple(kind for kind in plan.means.kinds if kind != "network")
        means = replace(plan.means, kinds=kinds)
        mean = fit_centering(training, rest, means, runner.stage(0, _TIME_FOR_MEANS))
    columns = np.array([left - season - effects - mean.mean, season, effects + mean.mean])
    stage, known = runner.stage(_TIME_FOR_MEANS, 1), np.unique(names)
    replayed = replay(training, clock, timeline, known, fitted, columns, rounding, stage)
    forecaster = replayed.forecaster
    term = Projection(clock.column, series_columns, mean.centering, forecaster)

    # The bias and the shape of a few overlapping errors are chance, so the densities learn that
    # part of each error from Student's t instead.
    errors, far = (left - replayed.location) / replayed.spread, replayed.far_share
    size = np.mean(np.abs(errors[replayed.usable]).clip(max=4)) / np.sqrt(2 / np.pi)
    draws = np.random.default_rng([plan.seed, 2]).standard_t(_FAR_DEGREES, len(left)) * size
    blur = (np.sqrt(1 - far) - 1) * errors + np.sqrt(far) * draws
    settings = {"horizon": replayed.horizon, "n_trees": len(forecaster.correction.trees.trees)}
    report = MemberReport("forecast", 1.0, {**settings}, clock.may_keep_rows)
    cut_short = mean.cut_short or replayed.cut_short
    return FittedForecast(term, replayed, blur, (*mean.reports, report), cut_short)


def link_scores(
    options: list[Transform], training: TrainingSet, responses: Responses, plan: Plan
) -> list[float]:
    """The mean log-likelihood of rough forecasts one step ahead, on each scale."""
    clock = plan.clock
    assert clock is not None
    timeline = Timeline.of(clock, row_hashes(training.values[list(clock.series_columns)]))
    training = _without_seasons(training.without([*plan.hidden, *clock.series_columns]), clock)
    # Counts are spread over their cells, or a scale could gain by crowding their ties together.
    offsets = np.random.default_rng(plan.seed).uniform(-0.99, 0.99, len(responses))
    y, scores = responses.y + offsets * _half_widths(responses), []
    for option in options:
        fitted = fit_effects(training, option.forward(y), clock.time, timeline, _ROWS_FOR_A_LINK)
        logs = fitted.log_densities + option.log_slope(y[fitted.rows])
        granted = {"log": 1, "cube_root": 0.5}.get(option.kind, 0) * (timeline.n_series > 1)
        scores.append(float(logs.sum() / max(len(logs), 1)) + _FOR_PROPORTIONS * granted)
    return scores


def _without_seasons(training: TrainingSet, clock: Clock) -> TrainingSet:
    first = clock.column or 0
    return training.without(range(first, first + SEASON_COLUMNS * clock.is_date))


def _has_covariates(training: TrainingSet, rows: Rows, clock: Clock) -> bool:
    """Whether any column but those of the clock's own calendar varies."""
    varies = np.ptp(training.table.codes, axis=1) > 0
    if clock.column is not None:
        varies[np.flatnonzero(owners(rows.features) == owners(rows.features)[clock.column])] = False
    return bool(varies.any())


def _less_the_level(y: Floats, training: TrainingSet, clock: Clock, timeline: Timeline) -> Floats:
    """Each value, less a fading average of its series' earlier ones."""
    series, length = timeline.series, _LEVEL_HORIZONS * max(horizon_of(timeline, clock.horizon), 4)
    order = np.lexsort((clock.time, series))
    rows_a_time = len(y) / len(np.unique(row_hashes(np.array([clock.time, series]))))
    # Where a time has several rows, its neighbours tell the level, and a long average blurs it.
    decay, found = 1 - 1 / max(length, _LEVEL_HORIZONS * rows_a_time), y.copy()
    found[order] -= Past(series[order]).average(
        y[None, order], training.weights[order] + 1e-9, decay
    )[0]
    return found


def _half_widths(responses: Responses) -> Floats:
    """Of the cell that each response was rounded from; 0 if it is exact, or censored."""
    widths = np.minimum(responses.upper - responses.y, responses.y - responses.lower)
    return np.asarray(np.where(np.isfinite(widths), widths, 0).clip(0))


def rounding_of(t: Responses, link: Transform) -> Rounding:
    """From the widths of the cells that the transformed responses `t` were rounded from."""
    halves = _half_widths(t)
    if np.median(halves) == 0:
        return Rounding.none()
    rows = np.flatnonzero(halves)
    rows = evenly_spaced(rows[np.unique(t.y[rows], return_index=True)[1]], _ROUNDING_POINTS)
    values, halves = t.y[rows], halves[rows]
    y, above = (link.origin + link.scale * link.scaled_inverse(values + h) for h in (0, halves))
    counts = y.clip(0) / np.maximum(2 * (above - y), 1e-100)
    return Rounding(values, halves**2 / 3, (counts + 0.5) * (2 * halves) ** 2)
