"""Sums of scores. They are all that is kept of outcomes, and they add up across reports."""

import math
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

import lincde

LEVEL = 0.9


@dataclass(frozen=True)
class Tally:
    """Sums over `n` outcomes. The database stores these fields by name: only ever add one."""

    n: float = 0
    covered: float = 0  # by the central interval at LEVEL, ends included
    crps: float = 0
    actual: float = 0
    expected: float = 0
    n_negative: float = 0
    # Where outcomes fell in their predicted CDF. One at a point mass is spread over the jump.
    in_tails: float = 0  # the outer 10%
    in_middle: float = 0  # the central 50%
    normal_score: float = 0  # the standard normal's quantile at that level
    squared_error: float = 0  # about the predicted mean
    variance: float = 0  # as predicted
    # Over ordered pairs of outcomes, whose errors may be correlated.
    pair_correlation: float = 0
    pair_squared_correlation: float = 0
    pair_covariance: float = 0
    # Outcomes that came with `event` or `target_upper`. One that is censored is spread over its
    # range of the CDF, as at a point mass. `actual` and `expected` then count events, or nothing.
    n_censorable: float = 0
    # Of a dated model's outcomes: their days since 1970, and the fields of `dating.Dependence`.
    day: float = 0
    lasting: float = 0
    wander: float = 0
    series_lasting: float = 0
    series_wander: float = 0

    @classmethod
    def of(cls, scores: lincde.RowScores, correlation: float) -> "Tally":
        """One report's sums, from scores at LEVEL and the correlation between its rows' errors."""
        n, variance = len(scores), scores.std @ scores.std
        sums = {
            "n": n,
            "covered": scores.covered.sum(),
            "crps": scores.crps.sum(),
            "actual": scores.actual.sum(),
            "expected": scores.mean.sum(),
            "n_negative": ((scores.actual < 0) | (scores.mean < 0)).sum(),
            "in_tails": n - _between(scores, 0.05, 0.95),
            "in_middle": _between(scores, 0.25, 0.75),
            "normal_score": normal_scores(scores).sum(),
            "squared_error": np.square(scores.actual - scores.mean).sum(),
            "variance": variance,
            "pair_correlation": n * (n - 1) * correlation,
            "pair_squared_correlation": n * (n - 1) * correlation**2,
            "pair_covariance": max(scores.std.sum() ** 2 - variance, 0) * correlation,
        }
        return cls(**{name: float(value) for name, value in sums.items()})

    def censored(self, counts_events: bool) -> "Tally":
        """Without what does not add up across censored reports.

        Each one's CRPS covers only the values that its own rows were followed to.
        """
        about_means = ("actual", "expected", "squared_error", "variance", "pair_covariance")
        dropped = dict.fromkeys(() if counts_events else (*about_means, "n_negative"), 0.0)
        return replace(self, crps=0.0, n_censorable=self.n, **dropped)

    def __add__(self, other: "Tally") -> "Tally":
        sums = {name: value + vars(other)[name] for name, value in vars(self).items()}
        # The part of a forecast's error that lasts ties each outcome here to each one there.
        shared = self.lasting * other.lasting
        sums["pair_correlation"] += 2 * math.sqrt(shared * self.n * other.n)
        sums["pair_squared_correlation"] += 2 * shared
        sums["pair_covariance"] += 2 * math.sqrt(shared * self.variance) * math.sqrt(other.variance)
        return Tally(**sums)

    def part(self, share: float) -> "Tally":
        """What a random `share` of these outcomes would give, on average."""
        powers = {f.name: 2 if f.name.startswith("pair_") else 1 for f in fields(self)}
        return Tally(**{name: value * share ** powers[name] for name, value in vars(self).items()})

    @property
    def actual_over_expected(self) -> float | None:
        """None if nothing was expected."""
        return self.actual / self.expected if abs(self.expected) > 1e-100 else None


def _between(scores: lincde.RowScores, low: float, high: float) -> float:
    jump = np.maximum(scores.mass, 1e-12)

    def below(level: float) -> NDArray[np.float64]:
        return np.asarray((1 + (level - scores.cdf) / jump).clip(0, 1))

    return float((below(high) - below(low)).sum())


def normal_scores(scores: lincde.RowScores) -> NDArray[np.float64]:
    """Within 6 of zero. At a point mass it is the mean over the CDF's jump."""
    ends = ndtri(np.clip([scores.cdf - scores.mass, scores.cdf], 1e-9, 1 - 1e-9))
    low, high = np.exp(-(ends**2) / 2) / np.sqrt(2 * np.pi)
    over_jump = (low - high) / np.maximum(scores.mass, 1e-6)
    return np.asarray(np.where(scores.mass > 1e-6, over_jump, ends[1]))
