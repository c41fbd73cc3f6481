"""Whether a model's latest outcomes are further from its predictions than a sound model's can be.

No model is exact, and enough outcomes would prove that of any. So each check allows a tolerance,
and asks for overwhelming evidence that the truth is beyond it. It looks only at the latest
outcomes, so that a long good run hides nothing, and a model that recovers is `ok` again.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from scipy.special import rel_entr

from .history import LONG_RUN, RECENT, Entry, latest
from .tally import Tally

Status = Literal["ok", "drifting", "too_few_outcomes"]

FEWEST_FOR_OK = 100
FEWEST_FOR_DRIFTING = 30
# Minus the log of a bound on the chance that a model at the edge of a tolerance fails a check.
# That is 6 in a million, since a stream is checked again with every report.
EVIDENCE = 12
SHIFT_TOLERANCE = 0.3  # Standard deviations: 62% of outcomes on one side of their medians.
# A heavy-tailed response's mean is often this far out when it is fitted.
MEAN_TOLERANCE = 1.25


@dataclass(frozen=True)
class _ShareCheck:
    """The share of outcomes inside, or outside, a central interval. It may be `tolerated`."""

    count: Callable[[Tally], float]
    tolerated: float
    sentence: str

    def evidence(self, tally: Tally) -> float:
        """By Chernoff's bound, with correlated outcomes counted as fewer independent ones."""
        share = min(self.count(tally) / tally.n, 1)
        if share <= self.tolerated:
            return 0.0
        # Where errors have a correlation r, missing an interval has one of about r squared / 2. It
        # is doubled here, since a shared error then raises the misses with its own square.
        n_independent = tally.n**2 / (tally.n + tally.pair_squared_correlation)
        divergence = rel_entr(share, self.tolerated) + rel_entr(1 - share, 1 - self.tolerated)
        return float(n_independent * divergence)

    def reason(self, tally: Tally) -> str:
        """What is wrong, in words."""
        return f"{self.count(tally) / tally.n:.0%} of the latest outcomes {self.sentence}."


class _ShiftCheck:
    """The mean normal score, which is 0 for a sound model."""

    def evidence(self, tally: Tally) -> float:
        """By the normal distribution of the scores' sum."""
        gap = max(abs(tally.normal_score) - SHIFT_TOLERANCE * tally.n, 0)
        return gap**2 / (tally.n + tally.pair_correlation) / 2

    def reason(self, tally: Tally) -> str:
        """What is wrong, in words."""
        shift = tally.normal_score / tally.n
        return (
            f"The latest outcomes were {'above' if shift > 0 else 'below'} their predictions, "
            f"by about {abs(shift):.1f} standard deviations."
        )


class _MeanCheck:
    """Actual over expected. It sees a change in rare claims, which moves no share by much."""

    def evidence(self, tally: Tally) -> float:
        """By the normal approximation. A response that may be negative has no such ratio."""
        if tally.n_negative:
            return 0.0
        low, high = tally.expected / MEAN_TOLERANCE, tally.expected * MEAN_TOLERANCE
        gap = max(low - tally.actual, tally.actual - high, 0)
        # One huge outcome raises the first, and a run with no claim leaves the second in place.
        variance = max(tally.squared_error, tally.variance) + tally.pair_covariance
        return (gap / math.sqrt(variance)) ** 2 / 2 if variance > 0 else 0.0

    def reason(self, tally: Tally) -> str:
        """What is wrong, in words."""
        ratio = tally.actual / max(tally.expected, 1e-100)
        if tally.n_censorable > tally.n - 0.5:
            return f"The latest outcomes had {ratio:.3g} times the events that the model expected."
        return f"The latest outcomes add up to {ratio:.3g} times what the model expected."


_CHECKS: list[_ShareCheck | _ShiftCheck | _MeanCheck] = [
    _ShareCheck(lambda t: t.in_tails, 0.17, "fell outside their 90% intervals"),
    _ShiftCheck(),
    _ShareCheck(lambda t: t.in_middle, 0.7, "fell inside their 50% intervals: too wide"),
    _MeanCheck(),
]


def judge(history: list[Entry]) -> tuple[Status, list[str]]:
    """The status, and the reasons for `drifting`."""
    if not history or (recent := latest(history, RECENT)).n < FEWEST_FOR_DRIFTING:
        return "too_few_outcomes", []
    long_run = latest(history, LONG_RUN)
    reasons = [
        check.reason(recent)
        for check in _CHECKS
        # The long run can prove a smaller drift, but only one that the recent outcomes still show.
        if (evidence := check.evidence(recent)) > 0
        and max(evidence, check.evidence(long_run)) > EVIDENCE
    ]
    if reasons:
        return "drifting", reasons
    return "ok" if recent.n >= FEWEST_FOR_OK else "too_few_outcomes", []
