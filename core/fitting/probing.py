"""Measures how each feature moves a fitted model's prediction, for its `Widening`."""

import numpy as np

from ..common.arrays import Array, Floats, Indices, center_and_spread, evenly_spaced, thinned
from ..data.columns import LARGEST
from ..data.dates.zones import DAY
from ..data.features import Feature, plain_column
from ..models.model import Model
from ..models.rows import Rows
from ..models.widening import DISTANCES, Widening, evened

_MOST_PROBED = 16  # features, by importance; the others get the least that one of those has
_ROWS = 8  # that each is moved in
_POINTS = round(1 / DISTANCES[1]) + 1
_SKEWED = 10  # a range of more robust spreads than this is measured on a log scale
_STEADY_SHARE = 0.7  # of a steady effect's change that is added, since the means follow it anyway
_LEAST_SHARE = 0.12  # the same, for a line that is all but exact
_HIDDEN_BEND = 5  # spreads of the noise; over a range, a bend of this much is soon overlooked
_STEADY = 0.6  # an effect is extrapolated as far as its change keeps this share of a line's


def learn_widening(
    model: Model, rows: Rows, importance: dict[str, float], exempt: Indices, seed: int
) -> Widening:
    """Move each feature through its range, or its levels, in a few of the training `rows`.

    No value of the `exempt` features is unfamiliar.
    """
    features, values, fit = model.features, rows.values, model.fits[0]
    chosen = np.random.default_rng(seed).integers(len(rows), size=_ROWS)
    some = {f.name: plain_column(f, rows.columns[f.name][chosen]) for f in features}
    ranking = np.argsort([-importance[f.name] for f in features], kind="stable")
    probed, typical = ranking[~np.isin(ranking, exempt)][:_MOST_PROBED], LARGEST
    changes, unknown = np.zeros((len(features), len(DISTANCES))), np.zeros(len(features))
    steady, past_reach = np.full(len(features), DISTANCES[2]), np.zeros(len(features))
    ranges = np.array([f.span for f in features]).reshape(-1, 2).T
    own = values[np.ix_(rows.firsts, thinned(np.arange(values.shape[1]), 2000))]
    bends = np.array([_bend(*each) for each in zip(own, *ranges, strict=True)]).reshape(-1, 2).T
    ends = evened(ranges, *bends)
    for index in probed:
        feature = features[index]
        tried = _values_to_try(feature, ends[:, index], *bends[:, index])
        table = {name: column.repeat(len(tried)) for name, column in some.items()}
        table[feature.name] = np.tile(tried, _ROWS)
        prediction = model.forecast(table, _ROWS * len(tried))
        found = fit.response.on_the_link(prediction, model.domain, fit.mixture.transform)
        centers, spreads = found.clip(-1e6, 1e6).reshape(2, _ROWS, -1)
        moved, typical = centers[:, :-1], max(float(np.median(spreads)), 1e-9)
        if feature.n_missing == 0 or feature.type == "category":
            count = max(moved.shape[1], 2)  # few levels say little about the next one
            variance = _size(moved - centers[:, -1:]) ** 2 * (count + 1) / (count - 1)
            # A term may be less sure of a gap already, as a forecast is of a new series.
            allowed = max(_size(spreads[:, -1]) ** 2 - _size(spreads[:, :-1]) ** 2, 0)
            unknown[index] = np.sqrt(max(variance - allowed, 0))
        if feature.minimum != feature.maximum:
            changes[index], steady[index] = _changes(moved)
        if steady[index] == DISTANCES[-1]:
            share = _share_in_doubt(moved, tried[:-1], typical)
            past_reach[index] = (1 - share / _STEADY_SHARE) * changes[index, -1]
            changes[index] *= share
    rest = np.setdiff1d(np.arange(len(features)), probed)
    ranged = probed[changes[probed, -1] > 0]
    changes[rest] = changes[ranged].min(axis=0) if len(ranged) else 0
    changes[ranges[0] == ranges[1]] = 0
    reach = _reach(ranges, bends, steady)
    reach[:, [f.minimum is None for f in features]] = [[-LARGEST], [LARGEST]]
    changes[exempt], reach[:, exempt] = 0, [[-LARGEST], [LARGEST]]
    return Widening(
        ranges.copy(), bends.copy(), reach, changes, unknown, typical, tuple(past_reach.tolist())
    )


def _reach(ranges: Floats, bends: Floats, steady: Floats) -> Floats:
    """Each feature's range (2, features), made longer at both ends by its `steady` share."""
    ends = evened(ranges, *bends)
    further = (ends + np.array([[-1], [1]]) * steady * (ends[1] - ends[0])).clip(-200, 200)
    reach = (bends[0] + bends[1] * np.sinh(further)).clip(-LARGEST, LARGEST)
    return np.array([np.minimum(reach[0], ranges[0]), np.maximum(reach[1], ranges[1])])


def _bend(column: Floats, low: float, high: float) -> tuple[float, float]:
    """The centre and the unit for `evened`."""
    present = column[~np.isnan(column)]
    if low == high or len(present) == 0:
        return low, 1.0
    center, spread = center_and_spread(present, np.ones(len(present)))
    return center, max(spread if high - low > _SKEWED * spread else 1e4 * (high - low), 1e-100)


def _values_to_try(feature: Feature, ends: Floats, center: float, unit: float) -> Array:
    """Values over the feature's range or among its levels, and last a missing one."""
    if feature.type == "category":
        places = evenly_spaced(np.arange(len(feature.levels)), _POINTS)
        return np.array([*(feature.levels[place] for place in places), None], dtype=object)
    if feature.minimum is None or feature.maximum is None:
        return np.array([0, 1, np.nan])
    points = center + unit * np.sinh(np.linspace(ends[0], ends[1], _POINTS))
    if feature.type == "datetime":  # by whole weeks or days: their cycles go on past the range
        for cycle in (7 * DAY, DAY):
            if feature.maximum - feature.minimum > 4 * cycle:
                points = points[-1] - (points[-1] - points) // cycle * cycle
                break
    return np.append(feature.dates.moments(points), np.nan)


def _size(changes: Floats) -> float:
    return float(np.sqrt(np.mean(changes**2))) if changes.size else 0.0


def _changes(medians: Floats) -> tuple[Floats, float]:
    """The change over each distance, for medians (rows, points), and how far it stays steady."""
    lags = np.round(DISTANCES[1:] * (_POINTS - 1)).astype(int)
    differences = [medians[:, lag:] - medians[:, :-lag] for lag in lags]
    # An effect may be at its steepest at an end, which is where it matters.
    sizes = [max(_size(each), _size(each[:, 0]), _size(each[:, -1])) for each in differences]
    slopes = np.array([_size(each.mean(axis=0)) for each in differences]) / lags
    keeps_up = np.minimum.accumulate(slopes[1:]) >= _STEADY * slopes[1]
    return np.maximum.accumulate(np.r_[0, sizes]), float(DISTANCES[1 + keeps_up.sum()])


def _share_in_doubt(medians: Floats, points: Floats, spread: float) -> float:
    """Of a steady effect's change. A line that is straight far beyond the noise is likely a law."""
    rise = _size(medians[:, -1] - medians[:, 0]) + 1e-100
    slopes = np.diff(medians) / np.maximum(np.diff(points) / np.ptp(points), 1e-100) / rise
    bend = np.abs(slopes - np.median(slopes, axis=1, keepdims=True)).mean(axis=0).max()
    return float(np.clip(max(bend, _HIDDEN_BEND * spread / rise), _LEAST_SHARE, _STEADY_SHARE))
