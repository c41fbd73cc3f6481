"""The forecast that a model of 0.2.0 holds. Fits now make a `Forecaster`."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..common.arrays import Floats, Indices, require, thinned
from ..common.hashing import Hashes
from ..data.dates.zones import DAY
from ..data.keys import Key
from ..data.responses import refuse_rows
from .tracking import Tracker

# The backtest's seasons, dynamics and means were chosen on the history that it replays, so real
# forecasts err more than its own.
_HINDSIGHT = 1.07
_ROWS_FOR_A_CORRELATION = 200


@dataclass(frozen=True)
class Level:
    """The seasons, a level that all the series share, and a level of each series' own.

    Arrays by series have one more place, the last, for a series that the fit did not see.
    """

    column: int | None  # the clock; with none, every row is `validated` / 3 steps ahead
    last: float  # the clock at the last training time
    step: float  # the clock's units in a step
    validated: float  # the most steps ahead that the backtest looked
    frequencies: Floats
    seasons: Floats  # (series, waves)
    key: Key | None  # tells the series apart
    shared: Tracker
    own: Tracker | None
    row_noise: float  # the variance among rows of one series and time
    growth: float  # the spread is multiplied by the steps to this power, as the backtest called for
    surprise: float  # added to the spread for each step past those validated

    def _rows(self, values: Floats) -> tuple[Indices, Floats]:
        """Each row's series, and its steps ahead."""
        series = self.key.places(values) if self.key else np.zeros(values.shape[1], np.intp)
        if self.column is None:
            return series, np.full(len(series), self.validated / 3)
        return series, np.nan_to_num((values[self.column] - self.last) / self.step).clip(0, 1e7)

    def predict(self, values: Floats) -> tuple[Floats, Floats]:
        """Each row's location and spread (rows,), for values (columns, rows)."""
        series, steps = self._rows(values)
        location, variance, noise = self.shared.forecast(np.zeros_like(series), steps)
        if self.own:
            own, own_variance, noise = self.own.forecast(series, steps)
            location, variance = location + own, variance + own_variance
        location = location + self._season(values, series)
        spread = np.sqrt(variance + noise + self.row_noise) * self._correction(steps)
        return location, np.hypot(spread, self.surprise * np.maximum(steps - self.validated, 0))

    def _season(self, values: Floats, series: Indices) -> Floats:
        if self.column is None:
            return np.zeros(len(series))
        cycles = _waves(np.nan_to_num(values[self.column]), self.frequencies)
        return np.asarray(np.einsum("rw,wr->r", self.seasons[series], cycles))

    def advanced(self, values: Floats, y: Floats, weights: Floats) -> Self:
        """With the known series' levels moved on by later rows."""
        series, steps = self._rows(values)
        refuse_rows((steps <= 0) & (weights > 0), "date", "is not after the last", "row_too_old")
        left = (y - self._season(values, series))[weights > 0]
        series, steps, own = series[weights > 0], steps[weights > 0], self.own
        if len(steps) == 0:
            return self
        times, place = np.unique(steps, return_inverse=True)
        apart = own.forecast(series, steps)[0] if own else 0.0
        common = np.bincount(place, left - apart) / np.bincount(place)
        shared = self.shared.advanced(times, common[:, None], np.ones((len(times), 1)))
        if own:
            sums, counts = np.zeros((2, len(times), len(own.units)))
            np.add.at(sums, (place, series), left - common[place])
            np.add.at(counts, (place, series), series < len(own.units) - 1)
            own = own.advanced(times, sums / counts.clip(1), counts.clip(max=1))
        return replace(self, last=self.last + times[-1] * self.step, shared=shared, own=own)

    def _correction(self, steps: Floats) -> Floats:
        return np.asarray(_HINDSIGHT * np.clip(steps, 1, self.validated) ** self.growth)

    def error_correlation(self, values: Floats, names: Hashes) -> float:
        """The mean correlation between the errors of two rows, whose series have these `names`."""
        some = thinned(np.arange(values.shape[1]), _ROWS_FOR_A_CORRELATION)
        values, is_same = values[:, some], names[some, None] == names[some]
        (series, steps), n_rows = self._rows(values), values.shape[1]
        tracker, which = self.own or self.shared, series if self.own else np.zeros_like(series)
        noise = tracker.forecast(which, steps)[2]
        covariance = self.shared.covariance(np.zeros_like(series), steps)
        if self.own:
            # Two new series share only the doubt about a typical one.
            shared = np.where(is_same, 1, 1 / len(self.own.units))
            covariance += self.own.covariance(series, steps) * shared
        if self.column is not None:
            covariance += noise * ((steps[:, None] == steps) & is_same)
        factors = self._correction(steps)
        beyond = self.surprise * np.maximum(steps - self.validated, 0)
        covariance = covariance * np.outer(factors, factors) + np.outer(beyond, beyond)
        spreads = self.predict(values)[1]
        correlations = covariance / np.outer(spreads, spreads)
        return float((correlations.sum() - correlations.trace()) / max(n_rows * (n_rows - 1), 1))

    def reads_within(self, n_columns: int) -> bool:
        """Whether its clock and its key are among the first `n_columns` columns."""
        return 0 <= (self.column or 0) < max(n_columns, 1) and (
            not self.key or self.key.reads_within(n_columns)
        )

    def check(self) -> None:
        """Refuse stored arrays that do not match."""
        n_series = len(self.key.known) + 1 if self.key else 1
        require(self.seasons.shape == (n_series, 2 * len(self.frequencies)), "seasons")
        require(self.own is None or len(self.own.units) == n_series, "level")
        require(self.step > 0 and self.validated >= 1 and abs(self.growth) <= 1, "level")
        require(self.row_noise > 0 and self.frequencies.ndim == 1, "level")


def _waves(seconds: Floats, frequencies: Floats) -> Floats:
    """(2 frequencies, rows): the sine and then the cosine of each. Slow ones move once a day."""
    is_slow = frequencies[:, None] < 0.9 / DAY
    angles = 2 * np.pi * frequencies[:, None] * np.where(is_slow, seconds // DAY * DAY, seconds)
    pairs = np.stack([np.sin(angles), np.cos(angles)], axis=1)
    return pairs.reshape(2 * len(frequencies), len(seconds))
