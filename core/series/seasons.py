"""The cycles of the day, the week and the year, as sums of waves."""

import numpy as np

from ..common.arrays import Floats, Indices
from .dynamics import run_filter
from .tracking import Tracking

DAY = 86_400.0
YEAR = 365.2425 * DAY
# Each period, and the most waves that it takes: three give every weekday a value of its own.
_CYCLES = ((DAY, 6), (7 * DAY, 3), (YEAR, 10))
_ROUNDS = 12
_DF_CHARGED = 1.0  # to each wave, so that one that is no larger than chance would make it fades out
_MOST_SERIES = 100  # that get cycles of their own, beside the shared ones


def frequencies(seconds: Floats) -> Floats:
    """Those of the waves (cycles a second) that these times repeat, and can tell apart."""
    distinct, found = np.unique(seconds), []
    gap = np.median(np.diff(distinct))
    for period, most in _CYCLES:
        n_phases = len(np.unique(np.round(distinct % period / period * 48) % 48))
        count = min(most, n_phases // 2, max(round(period / gap / 2), 1) if gap < period else most)
        if np.ptp(distinct) >= (1.05 if period == YEAR else 2) * period and n_phases > 2:
            found += [order / period for order in range(1, count + 1)]
    return np.array(found)


def waves(seconds: Floats, frequencies: Floats) -> Floats:
    """(2 frequencies, rows): the sine and then the cosine of each.

    Those of the week and the year move once a day, so that a weekend can begin at midnight.
    """
    is_slow = frequencies[:, None] < 0.9 / DAY
    angles = 2 * np.pi * frequencies[:, None] * np.where(is_slow, seconds // DAY * DAY, seconds)
    pairs = np.stack([np.sin(angles), np.cos(angles)], axis=1)
    return pairs.reshape(2 * len(frequencies), len(seconds))


def regress(
    tracking: Tracking, columns: Floats, groups: Indices, y: Floats, weights: Floats
) -> Floats:
    """Each series' coefficients (series, columns) for `columns` (columns, rows).

    This is generalised least squares under the moving level of `tracking`, so a slow wave that a
    wandering level would explain as well is not taken for a season. The columns of each of `groups`
    share a prior variance, which maximises the marginal likelihood (by MacKay's fixed point).
    """
    timeline, n_columns = tracking.timeline, len(columns)
    if n_columns == 0 or timeline.n_series > _MOST_SERIES:
        return np.zeros((timeline.n_series, n_columns))
    both = np.vstack([columns, y])
    means = timeline.cell_means(both, weights)[0]
    likeliest = tracking.dynamics[np.array([tracking.weights.argmax()])]
    scaled = means / tracking.units[:, None]
    course = run_filter(likeliest, timeline.times, scaled, tracking.cell_weights)
    whitened = (course.errors / np.sqrt(course.variances)[..., None])[:, 0].swapaxes(0, 1)
    products = whitened.swapaxes(1, 2) @ whitened
    # Rows of one cell share their level, so their differences tell of the coefficients too.
    within = (both.T - means[timeline.place, timeline.series]) * np.sqrt(weights)[:, None]
    if (n_free := len(y) - tracking.seen.sum()) > n_columns:
        noise = np.sum(within[:, -1] ** 2) / n_free + 1e-12
        for series in range(timeline.n_series):
            own = within[timeline.series == series]
            products[series] += own.T @ own / noise
    gram, wanted = products[:, :-1, :-1], products[:, :-1, -1:]
    variances = np.full(groups.max() + 1, y.var() + 1e-12)
    for _ in range(_ROUNDS):
        prior = variances[groups]
        inverse = np.linalg.inv(gram * prior + np.eye(n_columns))
        coefficients = prior * (inverse @ wanted)[..., 0]
        df = np.bincount(groups, (1 - np.einsum("sii->si", inverse)).sum(axis=0))
        variances = np.bincount(groups, (coefficients**2).sum(axis=0)) / (df.clip(0) + _DF_CHARGED)
    return np.asarray(coefficients)
