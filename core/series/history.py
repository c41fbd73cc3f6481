"""What a forecast keeps of each series' past, and what it makes of that for a later row."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Floats, Indices, require
from .filtering import WILD, Belief, Filter, Motion
from .seasons import Waves, season_lengths
from .timeline import Pace

# The weight of the latest value in each running average; with 0, every value counts alike.
_LEVELS, _SIZES = (1, 0.4, 0.15, 0.05, 0.015), (0.25, 0.06, 0)
_ERRORS, _EFFECTS = (1, 0.3), (1, 0.1, 0.02)
_RATES = np.array([*_LEVELS, *_SIZES, *_ERRORS, *_EFFECTS])[:, None]
_GROUPS = np.cumsum([len(_LEVELS), len(_SIZES), len(_ERRORS)])
_SEASONS_BACK = np.arange(5)[:, None]
_SEASON_FADING = 0.75  # the weight of a season beside the next one's
_LEAST_VARIANCE = 1e-6  # in a series' units


@dataclass(frozen=True)
class Cells:
    """The rows of each time and series, averaged. Arrays end (times, series)."""

    times: Floats
    means: Floats  # (3,): what the shared effects leave; the season; and the other effects
    counts: Floats  # of rows

    def __getitem__(self, times: slice) -> Self:
        return type(self)(self.times[times], self.means[:, times], self.counts[times])

    def check(self) -> None:
        """Refuse stored arrays that do not match."""
        require(self.means.shape == (3, len(self.times), self.counts.shape[1]), "recent rows")
        require(
            self.counts.shape == self.means.shape[1:] and (self.counts >= 0).all(), "recent rows"
        )


@dataclass(frozen=True)
class Rounding:
    """The noise that comes of responses being whole numbers, at some values on the link scale."""

    values: Floats  # rising
    floors: Floats  # the least variance there, such as that within a count's cell
    poisson: Floats  # the variance of a Poisson count there

    @classmethod
    def none(cls) -> Self:
        """For exact responses."""
        return cls(*np.zeros((3, 1)))

    def floor(self, values: Floats) -> Floats:
        """No forecast of these values has less variance."""
        return np.asarray(np.interp(values, self.values, self.floors))

    def added(self, noise: Floats, usual: Floats, values: Floats) -> Floats:
        """To the `noise` of `usual` values, at others: the log of a small count is less steady."""
        here, there = (np.interp(each, self.values, self.poisson) for each in (usual, values))
        return np.asarray((there - here).clip(0) * np.minimum(noise, here) / (here + 1e-300))

    def check(self) -> None:
        """Refuse stored arrays that do not match."""
        is_alike = self.values.shape == self.floors.shape == self.poisson.shape
        require(is_alike and self.values.ndim == 1 and self.values.size > 0, "rounding")
        require(min(self.floors.min(), self.poisson.min()) >= 0, "rounding")


@dataclass(frozen=True)
class Reader:
    """Puts values in the filter's terms."""

    pace: Pace
    waves: Waves  # each series' own
    units: Floats  # (series,) the usual change from one value to the next
    rows_a_cell: float
    rounding: Rounding

    def read(self, cells: Cells) -> tuple[Floats, Floats, Floats, Floats]:
        """The arguments of `Filter.see`, for each time."""
        scaled, waves = cells.means / self.units, self.waves.at(cells.times).T
        readings = np.ones((len(cells.times), 5 + waves.shape[1], len(self.units)))
        readings[:, 1], readings[:, 3:-2] = 0, waves[..., None]
        readings[:, -2], readings[:, -1] = scaled[1:]
        floors = self.rounding.floor(cells.means.sum(axis=0)) / self.units**2
        return scaled[0], cells.counts / self.rows_a_cell, readings, floors + _LEAST_VARIANCE

    def check(self) -> None:
        """Refuse stored sizes that are none."""
        require(self.units.ndim == 1 and (self.units > 0).all() and self.rows_a_cell > 0, "units")


@dataclass(frozen=True)
class Outlook:
    """The filter's forecast of some rows, and what their recent past says beside it."""

    location: Floats  # (rows,)
    spread: Floats
    noise_share: Floats  # of the variance, the part that no other date shares
    rivals: Floats  # (rivals, rows): other forecasts less this one, in its spreads
    context: Floats  # (facts, rows), which tell how large the error may be

    @property
    def doubt(self) -> Floats:
        """The variance that other dates share."""
        return self.spread**2 * (1 - self.noise_share)


@dataclass(frozen=True)
class History:
    """Every series at the `last` time. Arrays end (series,)."""

    last: float
    belief: Belief
    averages: Floats  # (rates,) of the values less their seasons, of errors, and of effects
    times: Floats  # (tail,)
    departures: NDArray[np.float32]  # (tail,) each value less the level then, or 0 for a gap

    @classmethod
    def start(cls, motion: Motion, n_series: int, time: float) -> Self:
        """Before any value."""
        averages, tail = np.zeros((len(_RATES), n_series)), np.zeros((0, n_series), np.float32)
        return cls(time, Belief.start(motion, n_series), averages, np.zeros(0), tail)

    def with_more(self, motion: Motion, n_series: int) -> Self:
        """With so many further series, of which nothing is known yet."""
        belief, more = (
            self.belief.copy().joined(Belief.start(motion, n_series)),
            ((0, 0), (0, n_series)),
        )
        averages, departures = np.pad(self.averages, more), np.pad(self.departures, more)
        return replace(self, belief=belief, averages=averages, departures=departures)

    def packed(self) -> Self:
        """As it is stored."""
        return replace(self, belief=self.belief.packed())

    def after(self, cells: Cells, motion: Motion, reader: Reader, tail: int) -> Self:
        """Having seen these later cells. It keeps the departures of `tail` times."""
        if len(cells.times) == 0:
            return replace(self, belief=self.belief.copy())
        belief, averages = self.belief.copy(), self.averages.copy()
        follower, departures = Filter(motion, belief), np.zeros(cells.counts.shape, np.float32)
        gaps = np.diff(cells.times, prepend=self.last) / reader.pace.step
        latest, parts = np.empty_like(averages), np.r_[0, _GROUPS, len(_RATES)]
        for now, cell in enumerate(zip(gaps.tolist(), *reader.read(cells), strict=True)):
            errors, held = (each.mean(axis=0) for each in follower.see(*cell))
            _, values, weights, reading, _ = cell
            state, is_seen = belief.means.mean(axis=1), weights > 0
            held *= belief.counts > 1
            plain = values - (state[3:] * reading[3:]).sum(axis=0)
            # A wild value counts as little here as it did in the filter.
            plain = np.where(np.abs(errors) > 1.01 * np.abs(held), state[0] + state[2], plain)
            for index, news in enumerate((plain, np.abs(held), held, reading[-1])):
                latest[parts[index] : parts[index + 1]] = news
            averages += (
                is_seen * np.maximum(_RATES, 1 / belief.counts.clip(1)) * (latest - averages)
            )
            departures[now] = is_seen * (values - state[0])
        kept = slice(max(len(self.times) + len(gaps) - tail, 0), None)
        times = np.r_[self.times, cells.times][kept]
        departures = np.vstack([self.departures, departures])[kept]
        return type(self)(float(cells.times[-1]), belief, averages, times, departures)

    def outlook(
        self, motion: Motion, reader: Reader, series: Indices, time: Floats, shared: Floats
    ) -> Outlook:
        """For rows of these series and times, whose season and other effects are `shared`."""
        belief, units = self.belief, reader.units[series]
        steps = np.clip((time - self.last) / reader.pace.step, 0, 1e7)
        regressors = np.vstack([reader.waves.at(time), shared / units])
        parts, variances = belief.forecast(motion, series, steps, regressors)
        means, part = parts.sum(axis=0), parts.mean(axis=1)
        mean, seasonal = means.mean(axis=0), part[3:].sum(axis=0)
        location = mean * units + shared.sum(axis=0)
        noise = motion.dynamics.noise @ belief.volatility[:, series] / len(motion)
        levels, sizes, errors, effects = np.split(self.averages[:, series], _GROUPS)
        usual = (levels[-2] + effects[-1]) * units
        added = reader.rounding.added(noise * units**2, usual, location)
        noise += (added + reader.rounding.floor(location)) / units**2 + _LEAST_VARIANCE
        spread = np.sqrt(variances.mean(axis=0) + means.var(axis=0) + noise)

        rivals = [*(means[:-1] - mean), *(levels + seasonal - mean), *errors]
        rivals += [part[1], part[2], seasonal, regressors[-2], *(regressors[-1] - effects)]
        # Whatever all the series did lately, and a drift that they share.
        rivals += [*(0 * mean + each for each in self._shared_errors()), steps / units]
        misses = []  # how far the same point of earlier seasons was from this season's forecast
        for length in season_lengths(reader.pace):
            found = self._seasons_back(series, time, length, reader.pace.step)
            is_known, others = found != 0, found - part[2:-1].sum(axis=0)
            rivals.append(others[0] * is_known[0])
            shares = is_known * _SEASON_FADING**_SEASONS_BACK
            shares /= shares.sum(axis=0) + 1e-12
            # The shape of those seasons alone: how high they lay is the level's business.
            shape = (found - self._mean_departure(length)[series] - part[3:-1].sum(axis=0)) * shares
            rivals.append(shape.sum(axis=0))
            misses.append(np.where(is_known.any(axis=0), (np.abs(others) * shares).sum(0), spread))
        near = np.sqrt(belief.volatility[:, series].mean(axis=0) + noise)
        context = [np.log1p(steps), np.log(spread / near), np.log(spread * units), location]
        context += [*np.log(sizes / near + 0.05), np.log(belief.counts[series].clip(1, 50))]
        context += [np.arcsinh((mean - levels[-1]) / near), np.arcsinh(regressors[-2] / near)]
        context.append(np.log1p(np.abs(regressors[-1] - effects[-1]) / near))
        context += [np.log(each / spread + 0.2) for each in misses]
        context.append(np.arcsinh((seasonal + regressors[-2]) / near))
        return Outlook(
            location,
            spread * units,
            noise / spread**2,
            np.array(rivals) / spread,
            np.array(context),
        )

    def _shared_errors(self) -> Floats:
        errors = self.averages[_GROUPS[1] : _GROUPS[2]].clip(-WILD, WILD)
        return np.asarray(errors.sum(axis=1) / max(np.count_nonzero(self.belief.counts), 1))

    def _mean_departure(self, length: float) -> Floats:
        """Each series', over the latest seasons, weighted as `outlook` weighs them."""
        back = (self.last - self.times) // length
        kept = self.departures[back < len(_SEASONS_BACK)]
        weights = _SEASON_FADING ** back[back < len(_SEASONS_BACK)]
        return np.asarray(weights @ kept / (weights @ (kept != 0) + 1e-12))

    def _seasons_back(self, series: Indices, time: Floats, length: float, step: float) -> Floats:
        """The departures (seasons, rows) at the same point of the latest seasons, or 0."""
        if len(self.times) == 0:
            return np.zeros((len(_SEASONS_BACK), len(time)))
        back = np.ceil((time - self.last - step / 2) / length).clip(1) + _SEASONS_BACK
        wanted = time - back * length
        places = np.searchsorted(self.times, wanted - step / 2).clip(max=len(self.times) - 1)
        is_there = np.abs(self.times[places] - wanted) <= step / 2
        return np.asarray(self.departures[places, series] * is_there, float)

    def check(self) -> None:
        """Refuse stored arrays that do not match."""
        n_series = len(self.belief.counts)
        require(self.averages.shape == (len(_RATES), n_series), "history")
        require(self.departures.shape == (*self.times.shape, n_series), "history")
