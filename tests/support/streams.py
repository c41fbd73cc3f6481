"""Simulated streams of outcomes, run through the monitor's own history and checks."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
from scipy import special

import core
from app.monitor.drift import judge
from app.monitor.history import Entry, with_entries
from app.monitor.tally import Tally


def row_scores(actual, mean, std, cdf, mass=0.0):
    actual, mean, std, cdf, mass = np.broadcast_arrays(actual, mean, std, cdf, mass)
    covered, unused = (cdf >= 0.05) & (cdf - mass <= 0.95), np.zeros(len(actual))
    parts = (unused, actual, mean, std, unused, unused, cdf, mass, unused, covered, unused)
    return core.RowScores((), (0.9,), *parts)


def tally(*parts, correlation=0.0):
    return Tally.of(row_scores(*parts), correlation)


def prices(rng, n, factor=1.0, spread=1.0, shift=0.0, correlation=0.0):
    """Log-normal prices, which the model gives a spread of 13%: up 30%, it covers a third."""
    shared = np.sqrt(correlation) * rng.normal()
    scores = spread * (shared + np.sqrt(1 - correlation) * rng.normal(size=n)) + shift
    scores += np.log(factor) / 0.13
    mean = np.exp(0.13**2 / 2)
    cdf = special.ndtr(scores)
    return tally(np.exp(0.13 * scores), mean, 0.13 * mean, cdf, correlation=correlation)


def claims(rng, n, factor=1.0):
    """One policy in twenty has a claim, of an exponential size."""
    sizes = rng.exponential(size=n) * (rng.random(n) < 0.05 * factor)
    return tally(sizes, 0.05, np.sqrt(0.0975), 1 - 0.05 * np.exp(-sizes), 0.95 * (sizes == 0))


class Stream:
    """Takes one report a day, or `a_day` of them."""

    def __init__(self, history=(), a_day=1):
        self.history, self.a_day = list(history), a_day
        self.count = int(history[-1].time) if history else 0

    def add(self, report):
        self.count += 1
        day = date(2020, 1, 1) + timedelta(self.count // self.a_day)
        self.history = with_entries(self.history, [Entry(day, day, self.count, report)])
        return judge(self.history).status


def shops(rng, n_days, n_shops, moved=(), start=0, lasting=0.03, wander=0.0, shock=0.0):
    """An entry a day of normal scores, in which the `moved` shops are up by 1.4 from `start` on.

    The model says that a share `lasting` of each shop's error lasts, and that this will `wander`.
    It does not know of the days' shared `shock`.
    """
    steps = rng.normal(size=(n_days, n_shops)) * np.sqrt(wander)
    scores = rng.normal(size=n_shops) * np.sqrt(lasting) + steps.cumsum(0)
    scores += rng.normal(size=scores.shape) * np.sqrt(1 - lasting)
    scores += shock * rng.normal(size=(n_days, 1))
    scores[start:, list(moved)] += 1.4
    claimed = {"lasting": lasting, "wander": wander}
    claimed |= {f"series_{name}": value * n_shops for name, value in claimed.items()}
    entries = []
    for number, own in enumerate(scores):
        day = date(2020, 1, 1) + timedelta(number)
        sums = tally(own + 100, 100, 1, special.ndtr(own))
        sums = replace(sums, day=(number + 1) * n_shops, **claimed)
        segments = {"shop": {str(shop): [1, z, z + 100, 100] for shop, z in enumerate(own)}}
        entries.append(Entry(day, day, number, sums, segments))
    return entries
