"""What the seasons, special days and covariates add to every series.

It is a regression on what each series' own past leaves of every column, so that a slow wave which
a wandering level explains as well is not taken for a season. Wild values get little weight.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from ..common.arrays import Floats, Indices, Mask, blocks, require
from ..data.dates.zones import DAY
from ..data.training_set import TrainingSet
from .seasons import YEAR, Waves, day_names, trading_days
from .timeline import Timeline

_GAP = -1  # the level that flags a missing number
_MOST_ROWS = 30_000  # more would hardly move the coefficients
_MOST_NUMBERS, _MOST_LEVELS, _MOST_DAYS = 20, 80, 24  # the regression's cost is their square
_DECAYS = (0.02, 0.7, 0.95, 0.999)  # of the averages of a series' past, from its last value to all
_ROUNDS, _PRIOR_ROUNDS = 4, 6
_DEGREES = 5  # of the Student's t that weighs the rows
_DF_CHARGED = 1.0  # to each effect, so that one that is no larger than chance makes it fades out
_CLEAR_DAY = 4.2  # standard errors; by chance, one of a thousand names passes once in 40 tables
_BANDS = (2, 6)  # the orders at which yearly waves are judged apart: slow, middling and quick
_NATS_FOR_A_YEAR = 3.0  # that a yearly season must gain in years that it was not fitted to


@dataclass(frozen=True)
class Effects:
    """The columns of the regression, in this order, and their coefficients."""

    waves: Waves
    numbers: NDArray[np.int64]  # (ramps,) the column that each ramp reads
    ramps: Floats  # (3, ramps, 1): it is straight between a low and a high, and 0 at a centre
    levels: NDArray[np.int64]  # (2, flags): a column, and the level that is flagged
    days: NDArray[np.int64]  # (2, flags): one of `day_names`, and the name that is flagged
    coefficients: Floats
    is_monthly: bool = False  # then a month's `trading_days` are the last columns

    def design(self, values: Floats, time: Floats) -> Floats:
        """(columns, rows)."""
        low, high, center = self.ramps
        ramps = np.nan_to_num((values[self.numbers].clip(low, high) - center) / (high - low))
        own, flagged = values[self.levels[0]], self.levels[1, :, None]
        flags = np.where(flagged == _GAP, np.isnan(own), own == flagged)
        parts = [self.waves.at(time), ramps, flags]
        if self.days.size:
            parts.append(day_names(time)[self.days[0]] == self.days[1, :, None])
        if self.is_monthly:
            parts.append(trading_days(time))
        return np.vstack(parts)

    def at(self, values: Floats, time: Floats) -> Floats:
        """(2, rows): the season, and the sum of the other effects."""
        is_wave = np.arange(len(self.coefficients)) < 2 * len(self.waves)
        both = self.coefficients * np.array([is_wave, ~is_wave])
        parts = [
            both @ self.design(values[:, rows], time[rows]) for rows in blocks(len(time), 8192)
        ]
        return np.hstack(parts)

    def reads_within(self, n_columns: int) -> bool:
        """Whether its covariates are among the first `n_columns` columns."""
        return bool(np.isin(np.r_[self.numbers, self.levels[0]], range(n_columns)).all())

    def check(self) -> None:
        """Refuse stored arrays that do not match."""
        require(self.ramps.shape == (3, *self.numbers.shape, 1), "effects")
        require(self.levels.shape[:-1] == self.days.shape[:-1] == (2,), "effects")
        n_flags = self.levels.shape[1] + self.days.shape[1]
        n_columns = 2 * len(self.waves) + len(self.numbers) + n_flags + 8 * self.is_monthly
        require(self.coefficients.shape == (n_columns,), "effects")
        require((self.ramps[1] > self.ramps[0]).all(), "effects")


class Past:
    """Fading averages of what came before each row in its series. The rows are sorted by both."""

    def __init__(self, series: Indices) -> None:
        self.is_first = np.diff(series, prepend=-1) != 0
        self.series = self.is_first.cumsum() - 1

    def average(self, columns: Floats, weights: Floats, decay: Floats | float) -> Floats:
        """(columns, rows). A series' first row has no past, and so stands for it."""
        # sums[i] - decay * sums[i - 1] is the row before: a banded system, which LAPACK solves.
        band = np.array([np.ones(len(weights)), np.roll(-decay * ~self.is_first, -1)])
        before = np.roll(np.vstack([columns * weights, weights]), 1, axis=1) * ~self.is_first
        sums = linalg.lapack.dtbtrs(band, before.T, uplo="L", diag="U")[0].T
        return np.asarray(np.where(self.is_first, columns, sums[:-1] / (sums[-1] + 1e-300)))

    def unexplained(self, columns: Floats, weights: Floats, mix: Floats) -> Floats:
        """The columns, less this `mix` of the averages of their past."""
        parts = zip(mix, _DECAYS, strict=True)
        return columns - sum(s * self.average(columns, weights, d) for s, d in parts if s > 0)

    def best_mix(self, y: Floats, weights: Floats) -> Floats:
        """The shares of the averages that best foretell `y`."""
        errors = np.vstack([y - self.average(y[None], weights, decay) for decay in _DECAYS])
        errors *= np.sqrt(weights)
        system = np.vstack([errors.T / (np.linalg.norm(errors[0]) + 1e-300), np.ones(len(errors))])
        shares = optimize.nnls(system, np.r_[np.zeros(len(y)), 1.0])[0]
        return np.asarray(shares / shares.sum())

    def sizes(self, errors: Floats) -> Floats:
        """For each row, its series' usual absolute error, which a wild one hardly moves."""
        counts, sizes = np.bincount(self.series, ~self.is_first), np.full(len(errors), np.inf)
        for _ in range(3):
            sums = np.bincount(self.series, np.minimum(np.abs(errors), 4 * sizes))
            typical = np.median(sums / counts.clip(1)) + 1e-3 * sums.sum() / len(errors) + 1e-12
            sizes = ((sums + 2 * typical) / (counts + 2))[self.series]
        return sizes


@dataclass(frozen=True)
class FittedEffects:
    """The effects, and how well they and each series' past explain some of the rows."""

    effects: Effects
    df: float  # the share of the rows' freedom that the coefficients used up
    rows: Indices
    log_densities: Floats  # of those rows, up to a constant


def fit_effects(
    training: TrainingSet, y: Floats, time: Floats, timeline: Timeline, most: int = _MOST_ROWS
) -> FittedEffects:
    """Fit on at most `most` rows: whole series, or the latest rows of a long one."""
    shuffled = np.random.default_rng(0).permutation(timeline.n_series)[timeline.series]
    rows = training.used[np.lexsort((time[training.used], shuffled[training.used]))][-most:]
    values, y, time, past = training.values[:, rows], y[rows], time[rows], Past(shuffled[rows])
    given = weights = training.weights[rows] / training.weights[rows].mean()
    mix = np.array([0, 0.5, 0.5, 0])
    errors = past.unexplained(y[None], weights, mix)[0]
    effects = _candidates(values, training.n_levels, errors, Waves.of(time, timeline.pace))
    is_monthly = timeline.pace.is_date and 28 * DAY <= timeline.pace.step <= 31 * DAY
    effects = replace(effects, is_monthly=is_monthly)
    design, left = effects.design(values, time), y
    for done in range(_ROUNDS):
        if done == 2 and timeline.pace.is_date and timeline.pace.step <= DAY:
            lasting = past.unexplained(left[None], weights, np.array([0, 0, 1, 0]))[0]
            effects = replace(effects, days=_special_days(lasting / past.sizes(lasting), time))
            design, weights = effects.design(values, time), _forgiven(effects, time, weights, given)
        sizes = past.sizes(errors)
        # A series with next to no noise must not decide for all the others.
        trust = np.sqrt(weights) / np.maximum(sizes, np.median(sizes)) / 1.25
        white = past.unexplained(np.vstack([design, y]), weights, mix)
        # What a steady trend leaves is the same in every row, so it is one more column.
        white = np.vstack([white[:-1], ~past.is_first, white[-1]])
        coefficients, prior, df = _regress(white * trust, len(effects.waves), y.var())
        errors = white[-1] - coefficients @ white[:-1]
        weights = given * np.minimum((_DEGREES + 1) / (_DEGREES + (errors / sizes / 1.25) ** 2), 1)
        left = y - coefficients[:-1] @ design
        mix = past.best_mix(left, weights * (trust > 0) / np.maximum(sizes, np.median(sizes)) ** 2)
    if effects.waves.is_yearly.any():
        coefficients = _as_far_as_it_recurs(coefficients, prior, white * trust, effects.waves, time)
    sizes = past.sizes(errors)
    logs = -np.log(sizes) - (_DEGREES + 1) / 2 * np.log1p((errors / sizes / 1.1) ** 2 / _DEGREES)
    effects, tested = replace(effects, coefficients=coefficients[:-1]), ~past.is_first
    return FittedEffects(effects, df / len(y), rows[tested], logs[tested])


def _candidates(values: Floats, n_levels: Indices, errors: Floats, waves: Waves) -> Effects:
    """The most promising lines and bends of numbers, and flags of levels and gaps."""
    ramps: list[tuple[float, int, list[tuple[float, float, float]]]] = []
    levels: list[tuple[float, int, int]] = []
    for column, own in enumerate(values):
        known = ~np.isnan(own)
        if n_levels[column]:
            sums, counts = (np.bincount(own[known].astype(int), e) for e in (errors[known], None))
            levels += [(sums[i] ** 2 / counts[i], column, int(i)) for i in np.flatnonzero(counts)]
        elif known.any() and (reach := np.ptp(own[known])) > 1e-100:
            low, *bends, high = np.quantile(own[known], [0, 0.25, 0.75, 1])
            low, center, high = low - reach, np.median(own[known]), high + reach
            found = [(low, high, center)]
            if len(np.unique(own[known])) > 4:
                found += [(low, bends[0], bends[0]), (bends[1], high, bends[1])]
            centered = (own[known] - own[known].mean()) / reach
            ramps.append(((centered @ errors[known]) ** 2 / (centered @ centered), column, found))
            if not known.all():
                levels.append((errors[~known].sum() ** 2 / (~known).sum(), column, _GAP))
    kept = [(c, ramp) for _, c, found in sorted(ramps)[-_MOST_NUMBERS:] for ramp in found]
    kept = [(column, ramp) for column, ramp in kept if ramp[1] > ramp[0]]
    flags = [each[1:] for each in sorted(levels)[-_MOST_LEVELS:]]
    return Effects(
        waves,
        np.array([column for column, _ in kept], np.int64),
        np.array([ramp for _, ramp in kept]).reshape(-1, 3).T[:, :, None].copy(),
        np.array(flags, np.int64).reshape(-1, 2).T.copy(),
        np.zeros((2, 0), np.int64),
        np.zeros(0),
    )


def _special_days(errors: Floats, time: Floats) -> NDArray[np.int64]:
    """The names (2, days) under which days stand out each time that they come round."""
    days, which = np.unique(time // DAY, return_inverse=True)
    left = np.bincount(which, errors) / np.bincount(which)
    left -= np.median(left)
    left /= 1.5 * np.median(np.abs(left)) + 1e-9
    names, found = day_names(days * DAY).astype(np.intp), []
    width = names.max() + 2
    keys = names + 1 + width * np.arange(len(names))[:, None]
    counts = np.bincount(keys.ravel()).clip(1)
    for _ in range(_MOST_DAYS):
        means, squares = (
            np.bincount(keys.ravel(), np.tile(left**power, len(keys))) / counts for power in (1, 2)
        )
        scatter = (squares - means**2) * counts / (counts - 1).clip(1)
        is_clear = (means**2 * counts > _CLEAR_DAY**2 * scatter.clip(1)) & (counts > 1)
        is_clear[::width] = False
        if not is_clear.any():
            break
        key = int(np.argmax(is_clear * means**2 * counts))
        left -= means[key] * (keys[key // width] == key)
        found.append((key // width, key % width - 1))
    return np.array(found, np.int64).reshape(-1, 2).T.copy()


def _forgiven(effects: Effects, time: Floats, weights: Floats, given: Floats) -> Floats:
    """The weights, with the special days no longer taken for wild values."""
    is_special: Mask = (day_names(time)[effects.days[0]] == effects.days[1, :, None]).any(axis=0)
    return np.where(is_special, given, weights)


def _regress(white: Floats, n_waves: int, variance: float) -> tuple[Floats, Floats, float]:
    """Coefficients for the last row of `white`, their prior variances, and their freedom.

    Each prior maximises the marginal likelihood, by MacKay's fixed point. A wave's two share one.
    """
    products = white @ white.T
    gram, wanted, n_columns = products[:-1, :-1], products[:-1, -1], len(white) - 1
    groups = np.r_[np.arange(2 * n_waves) // 2, np.arange(n_waves, n_columns - n_waves)]
    variances = np.full(groups.max() + 1, 10 * variance + 1e-12)
    for _ in range(_PRIOR_ROUNDS):
        prior = variances[groups]
        inverse = np.linalg.inv(gram * prior + np.eye(n_columns))
        coefficients, df = prior * (inverse @ wanted), np.bincount(groups, 1 - inverse.diagonal())
        variances = np.bincount(groups, coefficients**2) / (df.clip(0) + _DF_CHARGED)
    return coefficients, prior, float(df.sum())


def _as_far_as_it_recurs(
    coefficients: Floats, prior: Floats, white: Floats, waves: Waves, time: Floats
) -> Floats:
    """With the yearly waves shrunk to what each year bears out, when fitted to the others."""
    yearly = np.flatnonzero(waves.is_yearly.repeat(2))
    design, prior = white[yearly], prior[yearly]
    left = white[-1] - coefficients @ white[:-1] + coefficients[yearly] @ design
    bands = np.searchsorted(_BANDS, waves.orders.repeat(2)[yearly]) == np.arange(3)[:, None]
    years, foretold = (time.max() - time) // YEAR, np.zeros((3, len(time)))
    gram, wanted = design @ design.T, design @ left
    for year in np.unique(years):
        own = design[:, years == year]
        others = (gram - own @ own.T) * prior + np.eye(len(prior))
        fitted = prior * np.linalg.solve(others, wanted - own @ left[years == year])
        foretold[:, years == year] = (bands * fitted) @ own
    shares = optimize.nnls(foretold.T, left)[0].clip(max=1)
    gain = (left @ left - np.sum((left - shares @ foretold) ** 2)) / 2
    found = coefficients.copy()
    # Fitted to every year, the waves are surer than they were in the test.
    found[yearly] *= np.sqrt(shares) @ bands * (gain > _NATS_FOR_A_YEAR)
    return found
