"""Finds a step in the mean normal score: of all the outcomes, or of some segments or series.

A sound model's mean score is a small standing bias, plus a level that wanders as much as the model
says its errors do, plus noise. A Kalman filter and its smoother give the likelihood of that, and of
a step before each entry of the history. The evidence for a step is the log of the Bayes factor.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from .history import Entry

Floats = NDArray[np.float64]

# The standard deviations of a sound model's standing bias: over all, and in one segment.
BIAS, SEGMENT_BIAS = 0.2, 0.3
# Real streams are often noisier than their model says, and that is not a step. So the filter also
# tries more noise, and more bias with a faster wander, and the data weigh each. The log odds
# against them are over the evidence that an alarm takes, so that one report cannot excuse itself.
_ODDS = 13
_NOISE_FACTORS = {1: 0, 1.4: 3, 2.5: _ODDS, 6: _ODDS, 20: _ODDS, 100: _ODDS}
_ADDED_BIAS_AND_WANDER = {(0, 0): 0, (0.25, 0.002): _ODDS, (1, 0.02): _ODDS}  # variances
_FACTOR, _BIAS, _WANDER, _LOG_PRIOR = np.array(
    [
        (factor, bias, wander, -max(odds, more_odds))
        for factor, odds in _NOISE_FACTORS.items()
        for (bias, wander), more_odds in _ADDED_BIAS_AND_WANDER.items()
    ]
).T[..., None]
_SEGMENTS_THAT_MOVE = np.array([1, 4, 16])  # about how many, each as likely beforehand


@dataclass(frozen=True)
class Segments:
    """One column's sums in the latest entries: (entries, values), as `Entry.segments` has them."""

    column: str
    values: list[str]
    n: Floats
    normal_score: Floats
    actual: Floats
    expected: Floats

    @classmethod
    def of(cls, history: list[Entry]) -> list["Segments"]:
        """For each column, from the first entry that has it."""
        found = []
        for column in dict.fromkeys(name for entry in history for name in entry.segments):
            first = next(place for place, entry in enumerate(history) if column in entry.segments)
            parts = [entry.segments.get(column, {}) for entry in history[first:]]
            values = sorted({value for part in parts for value in part})
            sums = np.array([[part.get(value, [0.0] * 4) for value in values] for part in parts])
            found.append(cls(column, values, *np.moveaxis(sums, 2, 0)))
        return found


def overall_evidence(history: list[Entry]) -> Floats:
    """(entries,): that all the outcomes shifted, from that entry on."""
    n, lasting = _field(history, "n"), _mean(history, "lasting")
    noise = np.maximum(_design_effect(history) / n - lasting, (1 - lasting) / n)
    means, wander = _mean(history, "normal_score"), _mean(history, "wander") * _gaps(history)
    likelihood, steps = _filter(means, 1 / noise, max(BIAS**2, lasting[0, 0]), wander)
    return _weighed(likelihood, steps[..., 0])


def segment_evidence(history: list[Entry], segments: Segments) -> Floats:
    """(entries,): that some of a column's values shifted against the rest, from that entry on.

    What all share is taken out, so this is independent of `overall_evidence`, and the two add up.
    """
    latest, n = history[-len(segments.n) :], segments.n
    shared = segments.normal_score.sum(1, keepdims=True) / n.sum(1, keepdims=True).clip(1)
    means = segments.normal_score / n.clip(1) - shared
    precision = n / np.minimum(_design_effect(latest), n.clip(1))
    start = max(SEGMENT_BIAS**2, _mean(latest, "series_lasting")[0, 0])
    wander = _mean(latest, "series_wander") * _gaps(latest)
    likelihood, steps = _filter(means, precision, start, wander)
    shares = np.minimum(_SEGMENTS_THAT_MOVE / len(segments.values), 0.5)
    some = [np.logaddexp(np.log1p(-share), np.log(share) + steps).sum(2) for share in shares]
    evidence = _weighed(likelihood, logsumexp(some, axis=0) - np.log(len(shares)))
    return np.concatenate([np.full(len(history) - len(latest), -np.inf), evidence])


def _filter(
    means: Floats, precision: Floats, start: float, wander: Floats
) -> tuple[Floats, Floats]:
    """The log likelihood (cases,) with no step, and the evidence (entries, cases, series) for one.

    `means` and `precision` are (entries, series). A case is one of the amounts of noise, bias and
    wander above. The step's size is standard normal beforehand.
    """
    shape = (len(means), len(_FACTOR), means.shape[1])
    errors, weights, kept = np.empty((3, *shape))
    level, variance = np.zeros(shape[1:]), start + _BIAS
    for entry, (mean, exact) in enumerate(zip(means, precision[:, None] / _FACTOR, strict=True)):
        variance = variance + wander[entry] + _WANDER
        kept[entry] = keep = 1 / (1 + variance * exact)
        errors[entry], weights[entry] = mean - level, exact * keep
        level, variance = mean - keep * errors[entry], variance * keep
    scores = errors * weights
    log_weights = np.log(np.where(weights > 0, weights, 1))
    likelihood = (log_weights - errors * scores).sum((0, 2)) / 2
    for entry in range(len(means) - 2, -1, -1):  # to the score of a step, and its information
        scores[entry] += kept[entry] * scores[entry + 1]
        weights[entry] += kept[entry] ** 2 * weights[entry + 1]
    return likelihood, (scores**2 / (1 + weights) - np.log1p(weights)) / 2


def _weighed(likelihood: Floats, steps: Floats) -> Floats:
    """The evidence (entries,) over all the cases, from that (entries, cases) within each."""
    cases = likelihood + _LOG_PRIOR[:, 0]
    return np.asarray(np.logaddexp.reduce(cases + steps, axis=1) - np.logaddexp.reduce(cases))


def _field(history: list[Entry], name: str) -> Floats:
    return np.array([getattr(entry.tally, name) for entry in history], float)[:, None]


def _mean(history: list[Entry], name: str) -> Floats:
    return _field(history, name) / _field(history, "n")


def _design_effect(history: list[Entry]) -> Floats:
    """How many of an entry's outcomes say as much as one independent outcome."""
    return 1 + _mean(history, "pair_correlation")


def _gaps(history: list[Entry]) -> Floats:
    """The days from each entry's rows to those of the one before."""
    days = _mean(history, "day")
    is_known = np.r_[[[False]], (days[1:] != 0) & (days[:-1] != 0)]
    return np.where(is_known, np.abs(np.diff(days, axis=0, prepend=0)), 0)
