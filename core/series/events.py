"""Turns events into a series of log rates, which the filter can follow as it does any other.

A date with many events shows its own rate. One with few hardly does, and one with none has no log.
So each date starts from its series' recent rate, and moves from there as far as its events allow.
"""

from dataclasses import replace

import numpy as np

from ..common.arrays import Floats
from ..common.hashing import Hashes
from ..means.rates import Events
from .effects import Past
from .history import Rounding

_RECENT_EVENTS = 25  # that a recent rate is taken over, so that it errs by about a seventh
_RECENT_TIMES = 4  # and at least so many times
_DAMPING = 2.0  # events; a date that expects so many moves half way to its own rate
_LEAST_EVENTS = 0.3  # so that a series that has ended keeps a rate with a log
_ROUNDS_OF_EM = 4  # where it is only known whether there was an event


class Tally:
    """Events by series and time. Its logs are of their rate over the one that `events` expect."""

    def __init__(self, events: Events, names: Hashes, time: Floats) -> None:
        series, place = (np.unique(each, return_inverse=True)[1] for each in (names, time))
        cells, self.cell = np.unique(series * len(time) + place, return_inverse=True)
        self.events, self.series = events, cells // len(time)
        self.weights = events.weights / events.weights[events.weights > 0].mean()

    def _sums(self, logs: Floats) -> Floats:
        """(3, cells) at these `logs` (cells,): the events, those expected, and their variance."""
        _, slope, information = self.events.terms(logs[self.cell], slice(None))
        expected = np.exp((logs[self.cell] + self.events.log_exposure).clip(-40, 40))
        each = ((expected - slope).clip(0), expected, information)
        return np.array([np.bincount(self.cell, self.weights * own) for own in each])

    def _recent(self, is_placed: bool) -> Floats:
        """Each cell's log from those before it. A series starts from its overall one, or from 0."""
        series, lengths = self.series, np.bincount(self.series)
        logs, firsts = np.zeros(len(series)), lengths.cumsum() - lengths
        expected, is_real = self._sums(logs)[1], np.insert(np.ones(len(logs), bool), firsts, False)
        usual, past = np.bincount(series, expected), Past(np.insert(series, firsts, series[firsts]))
        for _ in range(_ROUNDS_OF_EM if self.events.any_only else 1):
            seen = self._sums(logs)[0]
            start = np.where(is_placed, 1, (np.bincount(series, seen) + 1) / (usual + 1))
            memory = np.maximum(_RECENT_EVENTS * lengths / (start * usual + 1e-6), _RECENT_TIMES)
            # Before each series' first cell stands one more, which holds a whole memory's worth.
            both = np.insert([seen, expected], firsts, [start, 0 * start + 1] * usual / lengths, 1)
            weights = np.insert(1.0 * (expected > 0), firsts, memory)
            seen, wanted = past.average(both, weights, 1 - 1 / memory[past.series])[:, is_real]
            least = _LEAST_EVENTS / memory[series]
            logs = np.log((seen + least) / (wanted + least / start[series]))
        return logs

    def recent(self) -> Floats:
        """Each row's log, from its series' earlier times."""
        return self._recent(is_placed=False)[self.cell]

    def shown(self, is_placed: bool) -> Floats:
        """Each row's log, with its own time. If `is_placed`, a forecast gave what is expected."""
        logs = self._recent(is_placed)
        seen, expected, variance = self._sums(logs)
        seen, expected = seen + _DAMPING, expected + _DAMPING
        # The log of a count is too low on average, by half its relative variance.
        return np.asarray(logs + np.log(seen / expected) + variance / expected**2 / 2)[self.cell]

    def noise(self) -> Rounding:
        """The variance that chance gives the log of a usual cell, at each rate."""
        logs, usual = np.linspace(-8, 8, 33), np.median(self._sums(0.0 * self.series)[1])
        n_rows = len(self.cell) / len(self.series)
        row = replace(self.events, y=0 * logs, log_exposure=logs + np.log(usual / n_rows + 1e-30))
        variance = n_rows * row.terms(0 * logs, slice(None))[2]
        return Rounding(logs, variance / (usual * np.exp(logs) + _DAMPING) ** 2, 0 * logs)
