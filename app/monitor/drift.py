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
# A heavy-tailed response's mean is often this far out when it is fitted.
MEAN_TOLERANCE = 1.25


@dataclass(frozen=True)
class _ShareCheck:
    """A share of the outcomes that should be at most `tolerated`."""

    count: Callable[[Tally], float]
    tolerated: float
    is_one_sided: bool
    sentence: str

    def evidence(self, tally: Tally) -> float:
        """By Chernoff's bound, with correlated outcomes counted as fewer independent ones."""
        share = min(self.count(tally) / tally.n, 1)
        if share <= self.tolerated:
            return 0.0
        # For normal errors with correlation r, falling on one side has a correlation of about
        # 0.7 r, and falling in a central interval about 0.5 r squared.
        pairs = (
            0.7 * tally.pair_correlation
            if self.is_one_sided
            else 0.5 * tally.pair_squared_correlation
        )
        divergence = rel_entr(share, self.tolerated) + rel_entr(1 - share, 1 - self.tolerated)
        return float(tally.n**2 / (tally.n + pairs) * divergence)

    def reason(self, tally: Tally) -> str:
        """What is wrong, in words."""
        return f"{self.count(tally) / tally.n:.0%} of the latest outcomes {self.sentence}."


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
        return f"The latest outcomes add up to {ratio:.3g} times what the model expected."


_CHECKS: list[_ShareCheck | _MeanCheck] = [
    _ShareCheck(lambda t: t.in_tails, 0.17, False, "fell outside their 90% intervals"),
    _ShareCheck(lambda t: t.above_median, 0.62, True, "were above their medians"),
    _ShareCheck(lambda t: t.n - t.above_median, 0.62, True, "were below their medians"),
    _ShareCheck(lambda t: t.in_middle, 0.7, False, "fell inside their 50% intervals: too wide"),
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
