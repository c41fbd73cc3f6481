"""The stored part of a forecast: where each series is heading, and how sure that is."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..common.arrays import Codes, Floats, Indices, blocks, require
from ..common.hashing import Hashes
from .correction import Correction
from .effects import Effects
from .filtering import Motion
from .history import Cells, History, Outlook, Reader
from .timeline import Timeline

_ROWS_A_CELL_TO_ADD = 1.5  # with fewer, a second row for a date and series corrects the first
_FOR_THE_PAST = (
    60  # about 8 reaches back, at the first date, that is three times the history's spread
)


@dataclass(frozen=True)
class Forecaster:
    """The filter, each series' history, and the correction that the replayed forecasts taught."""

    effects: Effects
    motion: Motion
    reader: Reader
    names: Hashes  # (series,)
    settled: History  # up to the `recent` cells
    recent: Cells  # which may still be corrected
    n_recent: int  # this and the next: how many times are kept
    n_tail: int
    correction: Correction
    row_noise: float  # the variance among the rows of one series and time
    horizon: float  # the most steps ahead that were replayed
    hindsight: float  # real forecasts err so much more than replayed ones, whose fit saw the answer
    surprise: float  # added to the spread for each step past `reach`
    reach: float
    shared_error: float  # the correlation between the errors of two series

    @cached_property
    def now(self) -> History:
        """With the recent cells."""
        return self.settled.after(self.recent, self.motion, self.reader, self.n_tail)

    def places(self, names: Hashes) -> Indices:
        """Each row's series, or -1 for a new one."""
        places = self._sorted.take(
            np.searchsorted(self.names, names, sorter=self._sorted), mode="clip"
        )
        return np.where(self.names[places] == names, places, -1)

    @cached_property
    def _sorted(self) -> Indices:
        return np.argsort(self.names)

    def _outlook(self, series: Indices, time: Floats, shared: Floats) -> Outlook:
        found = self.now.outlook(self.motion, self.reader, series, time, shared)
        return with_row_noise(found, self.row_noise)

    def predict(
        self, names: Hashes, time: Floats, shared: Floats, codes: Codes
    ) -> tuple[Floats, Floats, Floats, Codes]:
        """Each row's location, spread and doubt, and `codes` with its context after them.

        The doubt is the variance of the level's error, which is that of the spread less the noise.
        """
        series, time, parts = self.places(names), self.reader.pace.snapped(time), []
        is_new = (series < 0) | (self.now.belief.counts[series] == 0)
        center, spread, typical = self._newcomer if is_new.any() else (0.0, 0.0, 0)
        series = np.where(is_new, typical, series)
        steps = np.clip((time - self.now.last) / self.reader.pace.step, 1, 1e7)
        for rows in blocks(len(time), 2048):
            outlook = self._outlook(series[rows], time[rows], shared[:, rows])
            shift, factor, own = self.correction.at(outlook, codes[:, rows])
            shift *= np.sqrt(np.minimum(self.horizon / steps[rows], 1))
            moved = outlook.location + shift * outlook.spread
            parts.append((moved, outlook.spread * factor, outlook.doubt, own))
        location, scale, doubt, codes = (
            np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)
        )
        location = np.where(is_new, center + shared.sum(axis=0), location)
        beyond = np.hypot(self.surprise * np.maximum(steps - self.reach, 0), is_new * spread)
        # Only the latest level is kept, so a date that has passed may lie anywhere in the history.
        back = np.clip((self.now.last - time) / self.reader.pace.step, 0, 1e7)
        beyond = np.hypot(beyond, self.surprise * np.sqrt(_FOR_THE_PAST * self.reach * back))
        return location, np.hypot(scale * self.hindsight, beyond), doubt + beyond**2, codes

    @cached_property
    def _newcomer(self) -> tuple[float, float, int]:
        """The mean and the spread of the series' levels, and a series of the usual unit."""
        belief, units = self.now.belief, self.reader.units
        seen = np.flatnonzero(belief.counts)
        levels = (belief.means[0].mean(axis=0) * units)[seen]
        # A few series say little of the next, as in Student's t.
        spread = levels.std() * np.sqrt((len(seen) + 1) / max(len(seen) - 1, 1))
        typical = seen[np.argsort(units[seen])[len(seen) // 2]]
        return float(levels.mean()), float(spread), int(typical)

    def error_correlation(
        self, names: Hashes, time: Floats, shared: Floats, is_timed: bool, rows_a_value: float
    ) -> float:
        """The mean correlation between the errors of two rows; untimed, they share no date.

        Where a value was made of several rows, each has that many times its noise.
        """
        series, time = self.places(names), self.reader.pace.snapped(time)
        _, between, typical = self._newcomer
        outlook = self._outlook(np.where(series < 0, typical, series), time, shared)
        # The error of the nearer of two dates' levels is part of the further one's.
        own = outlook.spread**2
        lasting = outlook.doubt + (series < 0) * between**2
        steps = (time - self.now.last) / self.reader.pace.step
        beyond = self.surprise * np.maximum(steps - self.reach, 0)
        variances = own + (series < 0) * between**2 + beyond**2
        rounding = self.reader.rounding.floor(outlook.location)
        noise = own * outlook.noise_share - rounding  # which the outlook added to what it measured
        variances += noise * (rows_a_value - 1)
        within = np.minimum(lasting, lasting[:, None]) + np.outer(beyond, beyond)
        passing = (noise - rounding - self.row_noise).clip(0)
        is_same_time = (time == time[:, None]) & is_timed
        within += is_same_time * passing
        # Two series share a part of that, and two new ones the doubt about a typical level.
        across = self.shared_error * np.sqrt(np.outer(own, own))
        across *= np.where(is_same_time, 1, 1 - outlook.noise_share)
        across += np.outer(series < 0, series < 0) * between**2 / (len(self.names) + 1)
        found = np.where(names == names[:, None], within, across) / np.sqrt(
            np.outer(*[variances] * 2)
        )
        return float((found.sum() - found.trace()) / max(len(time) * (len(time) - 1), 1))

    def advanced(self, names: Hashes, time: Floats, columns: Floats, weights: Floats) -> Self:
        """With later rows, whose `columns` are those of `Cells.means`."""
        new = np.setdiff1d(names, self.names)
        units = np.r_[self.reader.units, np.full(len(new), np.median(self.reader.units))]
        wider = replace(
            self, names=np.r_[self.names, new], reader=replace(self.reader, units=units)
        )
        pace, old = self.reader.pace, self.recent
        times = np.union1d(old.times, pace.snapped(time))
        places = np.searchsorted(times, pace.snapped(time))
        timeline = Timeline(pace, times, places, wider.places(names), len(units))
        means, counts = timeline.cell_means(columns, weights)
        before, known = np.searchsorted(times, old.times), slice(len(self.names))
        adds = self.reader.rows_a_cell > _ROWS_A_CELL_TO_ADD
        kept = old.counts * (adds | (counts[before, known] == 0))
        means[:, before, known] = means[:, before, known] * counts[before, known] + old.means * kept
        counts[before, known] += kept
        means[:, before, known] /= counts[before, known].clip(1)
        cells, n_settled = Cells(times, means, counts), max(len(times) - self.n_recent, 0)
        settled = self.settled.with_more(self.motion, len(new))
        settled = settled.after(cells[:n_settled], self.motion, wider.reader, self.n_tail)
        return replace(wider, settled=settled.packed(), recent=cells[n_settled:])

    def check(self) -> None:
        """Refuse stored parts that do not match."""
        n_states, n_series = 5 + 2 * len(self.reader.waves), len(self.names)
        require(self.settled.belief.means.shape == (n_states, len(self.motion), n_series), "level")
        require(self.reader.units.shape == self.recent.counts.shape[1:] == (n_series,), "level")
        require(len(self.motion.priors) == n_states - 3 and len(self.recent.times) <= 1000, "level")
        require(min(self.n_recent, self.n_tail, self.row_noise, self.shared_error) >= 0, "level")
        require(min(self.horizon, self.hindsight, self.reach) >= 1, "level")


def with_row_noise(outlook: Outlook, row_noise: float) -> Outlook:
    """For one of the rows that share a cell, which differ among themselves."""
    spread = np.sqrt(outlook.spread**2 + row_noise)
    share = outlook.spread / spread
    noise_share = 1 - (1 - outlook.noise_share) * share**2
    return Outlook(outlook.location, spread, noise_share, outlook.rivals * share, outlook.context)
