"""The terms that forecast: they read a row's series and time, and can be advanced."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Floats, Indices, Mask, thinned
from ..common.hashing import Hashes
from ..data.features import owners
from ..data.responses import refuse_rows
from ..means.centering import Centering
from ..means.rates import Events
from ..series.events import Tally
from ..series.forecaster import Forecaster
from ..series.level import Level
from .rows import News, Placement, Rows
from .term import Following

_ROWS_FOR_A_CORRELATION = 300  # the work is their square


@dataclass(frozen=True)
class Projection(Following):
    """Where each series is heading: less sure of a later date or a new series."""

    clock: int | None  # its column; with none, every row is taken to be a little ahead
    series_columns: NDArray[np.int64]
    centering: Centering | None  # what the covariates add to their straight effects
    forecaster: Forecaster

    @property
    def column(self) -> int | None:
        """That of its clock."""
        return self.clock

    @property
    def reach(self) -> float:
        """In the clock's units."""
        return self.forecaster.reach * self.forecaster.reader.pace.step

    @property
    def n_derived(self) -> int:
        """The forecast's context, and its correction."""
        return len(self.forecaster.correction.log_factor.slopes) + 1

    def knows(self, rows: Rows) -> Mask:
        """Whether it has seen each row's series."""
        return self.forecaster.places(rows.hashes(self.series_columns)) >= 0

    def _read(self, rows: Rows) -> tuple[Hashes, Floats, Floats]:
        """Each row's series and time, and its season and other effects (2, rows)."""
        own = self.forecaster
        time = np.full(len(rows), own.now.last + own.reader.pace.step * own.horizon / 3)
        if self.clock is not None:
            time = np.where(np.isnan(rows.values[self.clock]), time, rows.values[self.clock])
        shared = own.effects.at(rows.values, time)
        if self.centering and rows.codes is not None:  # a correlation can do without
            shared[1] += self.centering.predict(rows.values, rows.codes)[0]
        return rows.hashes(self.series_columns), time, shared

    def place(self, rows: Rows, so_far: Placement) -> Placement:
        """Around the forecast, in units of its expected error."""
        location, spread, _, codes = self.forecaster.predict(*self._read(rows), rows.codes)
        return replace(so_far.moved(location, spread), codes=codes)

    def _cells(self, news: News) -> tuple[Hashes, Floats]:
        """Each row's series and time. With no clock and no order, its rows are its next steps."""
        own, names, time = self.forecaster, news.rows.hashes(self.series_columns), news.time
        if time is None:
            order, turns = np.argsort(names, kind="stable"), np.empty(len(names))
            turns[order] = np.arange(len(names)) - np.searchsorted(names[order], names[order])
            time = own.now.last + own.reader.pace.step * (1 + turns / own.reader.rows_a_cell // 1)
        return names, own.reader.pace.snapped(time)

    def advanced(self, news: News, left: Floats) -> Self:
        """With its filter run on."""
        (names, time), shared = self._cells(news), self._read(news.rows)[2]
        own, is_told = self.forecaster, news.weights > 0
        features, n_recent = news.rows.features, len(own.recent.times)
        name = "order_by" if self.clock is None else features[owners(features)[self.clock]].name
        reason = f"is too early to advance by (only the last {n_recent} times can be corrected; "
        is_old = is_told & (time <= own.settled.last)
        refuse_rows(is_old, name, f"{reason}fit again to change older ones)", "row_too_old")
        if not is_told.any():
            return self
        columns = np.vstack([left - shared.sum(axis=0), shared])[:, is_told]
        found = own.advanced(names[is_told], time[is_told], columns, news.weights[is_told])
        return replace(self, forecaster=found)

    def correlation(self, rows: Rows) -> float:
        """Forecasts share the error of the level that they start from."""
        some = thinned(np.arange(len(rows)), _ROWS_FOR_A_CORRELATION)
        read = self._read(rows[np.isin(np.arange(len(rows)), some)])
        return self.forecaster.error_correlation(*read, self.clock is not None, self._rows_a_value)

    @property
    def _rows_a_value(self) -> float:
        return 1.0

    def fits(self, n_levels: Indices) -> bool:
        """Whether all that it reads is among the columns."""
        own, correction = self.forecaster, self.forecaster.correction
        named = [*self.series_columns.tolist(), *([] if self.clock is None else [self.clock])]
        return (
            all(0 <= column < len(n_levels) for column in named)
            and own.effects.reads_within(len(n_levels))
            and correction.trees.reads_within(len(n_levels) + len(correction.binner.edges))
            and (self.centering is None or self.centering.fits(n_levels))
        )


@dataclass(frozen=True)
class RateProjection(Projection):
    """That of a log rate. The events supply the noise, so it gives a doubt and not a scale."""

    lift: float  # makes up for the forecast's heeding a lone event less than a date with none

    @property
    def n_derived(self) -> int:
        """Nothing splits on a rate."""
        return 0

    @property
    def _rows_a_value(self) -> float:
        return self.forecaster.reader.rows_a_cell

    def place(self, rows: Rows, so_far: Placement) -> Placement:
        """Around the forecast."""
        location, _, doubt, _ = self.forecaster.predict(*self._read(rows), rows.codes)
        return replace(so_far.moved(location + self.lift), doubt=so_far.doubt + doubt)

    def shown(self, news: News, events: Events) -> Floats:
        """The log (rows,) of the rate of these new events over the one that was forecast."""
        return Tally(events, *self._cells(news)).shown(is_placed=True)


@dataclass(frozen=True)
class Forecast(Following):
    """What a model of 0.2.0 has in place of a `Projection`."""

    level: Level

    def place(self, rows: Rows, so_far: Placement) -> Placement:
        """Around the forecast, in units of its expected error."""
        return so_far.moved(*self.level.predict(rows.values))

    @property
    def column(self) -> int | None:
        """That of its clock."""
        return self.level.column

    @property
    def reach(self) -> float:
        """As far as it was replayed."""
        return self.level.validated * self.level.step

    def advanced(self, news: News, left: Floats) -> Self:
        """With its filters run on."""
        return replace(self, level=self.level.advanced(news.rows.values, left, news.weights))

    def correlation(self, rows: Rows) -> float:
        """Forecasts share the error of the level that they start from."""
        key = self.level.key
        names = rows.hashes(key.columns if key else slice(0))
        return self.level.error_correlation(rows.values, names)

    def fits(self, n_levels: Indices) -> bool:
        """Whether its clock and its series are among the columns."""
        return self.level.reads_within(len(n_levels))
