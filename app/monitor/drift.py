"""Whether a model's latest outcomes are further from its predictions than a sound model's can be.

No model is exact, and enough outcomes would prove that of any. So each check allows a tolerance,
and asks for overwhelming evidence that the truth is beyond it. It looks only at the latest
outcomes, so that a long good run hides nothing, and a model that recovers is `ok` again. A shift
that begins suddenly is found sooner as a step from the outcomes before it.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import accumulate
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, rel_entr

from .causes import cause_drifts
from .history import LONG_RUN, RECENT, Entry, latest, merged
from .shifts import Floats, Segments, overall_evidence, segment_evidence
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
# The log Bayes factor that a step needs. benchmarks/monitor.py counts the false alarms that it lets
# through, and the shifts that it finds.
STEP_EVIDENCE = 9
# A step must have lasted for either of these, so that one odd day of a few shops is not drift.
LASTING_DAYS, LASTING_OUTCOMES = 4, 50
SEGMENT_ERRORS = 2  # A segment is named when it is so many standard errors past the tolerance.
MOST_MOVED = 100
UNEVEN_CHANCE = 0.001  # A column's values moved unlike each other, if chance does that so seldom.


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


_SHIFT = _ShiftCheck()
_CHECKS: list[_ShareCheck | _ShiftCheck | _MeanCheck] = [
    _ShareCheck(lambda t: t.in_tails, 0.17, "fell outside their 90% intervals"),
    _SHIFT,
    _ShareCheck(lambda t: t.in_middle, 0.7, "fell inside their 50% intervals: too wide"),
    _MeanCheck(),
]


@dataclass(frozen=True)
class Move:
    """A segment or a series whose outcomes are off their predictions since the drift began."""

    column: str
    value: str
    n_outcomes: int
    shift: float
    actual_over_expected: float | None


@dataclass(frozen=True)
class Finding:
    """The status and, for `drifting`, why, since when and where."""

    status: Status
    reasons: list[str] = field(default_factory=list)
    since: date | None = None
    moved: list[Move] = field(default_factory=list)


def judge(history: list[Entry]) -> Finding:
    """Whether the model holds on this history of outcomes."""
    if not history or (recent := latest(history, RECENT)).n < FEWEST_FOR_DRIFTING:
        return Finding("too_few_outcomes")
    long_run, segments = latest(history, LONG_RUN), Segments.of(history)
    failed = [
        check
        for check in _CHECKS
        # The long run can prove a smaller drift, but only one that the recent outcomes still show.
        if (evidence := check.evidence(recent)) > 0
        and max(evidence, check.evidence(long_run)) > EVIDENCE
    ]
    start = _find_step_by_day(history) if recent.n_censorable else _find_step(history, segments)
    causes = cause_drifts(history, MEAN_TOLERANCE, EVIDENCE)
    if start is None and not failed and causes:
        start = min(causes)[0]
    if start is None and not failed:
        return Finding("ok" if recent.n >= FEWEST_FOR_OK else "too_few_outcomes")
    reasons, sums = [check.reason(recent) for check in failed], _sums_from_each(history)
    if start is None:
        start = int(np.argmax([max(check.evidence(each) for check in failed) for each in sums]))
    if _SHIFT not in failed and abs(sums[start].normal_score) > SHIFT_TOLERANCE * sums[start].n:
        reasons.append(_SHIFT.reason(sums[start]))
    reasons += [reason for _, reason in causes]
    if moved := _what_moved(segments, len(history) - start):
        reasons.append(_name(moved))
    return Finding("drifting", reasons, history[start].start, moved[:MOST_MOVED])


def _find_step(history: list[Entry], segments: list[Segments]) -> int | None:
    """The entry where a lasting shift most likely began, if the evidence for one is enough."""
    n, scores = np.array([(e.tally.n, e.tally.normal_score) for e in history]).T
    days = np.array([entry.end.toordinal() for entry in history])
    n_days = np.cumsum(np.diff(days, append=0)[::-1] != 0)[::-1]
    has_lasted = (n_days >= LASTING_DAYS) | (np.cumsum(n[::-1])[::-1] >= LASTING_OUTCOMES)
    is_off = has_lasted & _is_still_off(n[:, None], scores[:, None], 0)[:, 0]
    suspects = []
    for each in segments:
        some_off = _is_still_off(each.n, each.normal_score, SEGMENT_ERRORS).any(1)
        if (starts := has_lasted & np.pad(some_off, (len(n) - len(each.n), 0))).any():
            suspects.append((each, starts))
    if not (suspects or is_off.any()):
        return None
    overall = overall_evidence(history)
    evidence = np.where(is_off, overall, -np.inf)
    for each, starts in suspects:
        # The rest of the outcomes may or may not show it, and it might have been any column.
        both = segment_evidence(history, each) + np.logaddexp(overall, 0)
        both -= np.log(2 * len(segments))
        # A segment that was always off has no part in a step of all the outcomes.
        evidence = np.maximum(evidence, np.where(starts & (both > overall), both, -np.inf))
    return int(evidence.argmax()) if evidence.max() > STEP_EVIDENCE else None


def _find_step_by_day(history: list[Entry]) -> int | None:
    """A report of lives may hold only those that ended, or only the others, and that is no step."""
    days = merged(history, lambda entry: entry.end)
    if (day := _find_step(days, Segments.of(days))) is None:
        return None
    return next(place for place, entry in enumerate(history) if entry.end == days[day].end)


def _is_still_off(n: Floats, scores: Floats, errors: float) -> NDArray[np.bool_]:
    """(entries, series): whether the mean score from each entry on is past the tolerance.

    It must be so by `errors` standard errors. And the later half of those outcomes, or the latest
    `RECENT`, must be past it too, or the model has recovered.
    """
    n, scores = (np.cumsum(each[::-1], axis=0)[::-1] for each in (n, scores))
    counts = n.mean(1)
    later = np.searchsorted(-counts, -np.minimum(counts / 2, RECENT), side="right") - 1
    is_off = np.abs(scores) > SHIFT_TOLERANCE * n + errors * np.sqrt(n)
    return np.asarray(is_off & (np.sign(scores) * scores[later] > SHIFT_TOLERANCE * n[later]))


def _sums_from_each(history: list[Entry]) -> list[Tally]:
    return list(accumulate(entry.tally for entry in reversed(history)))[::-1]


def _what_moved(segments: list[Segments], n_entries: int) -> list[Move]:
    """The clearest first. When some shops rise, so does every weekday, and that is not named."""
    uneven = [each for each in segments if _is_uneven(each, n_entries)]
    moved = [move for each in uneven or segments for move in _moves(each, n_entries)]
    return sorted(moved, key=lambda move: -abs(move.shift) * math.sqrt(move.n_outcomes))


def _is_uneven(segments: Segments, n_entries: int) -> bool:
    """By the chi-squared test that the column's values all have one mean score."""
    n, scores = (each[-n_entries:].sum(0) for each in (segments.n, segments.normal_score))
    n, scores = n[n > 0], scores[n > 0]
    if len(n) < 2:
        return False
    between = (scores**2 / n).sum() - scores.sum() ** 2 / n.sum()
    return bool(chdtrc(len(n) - 1, max(between, 0)) < UNEVEN_CHANCE)


def _moves(segments: Segments, n_entries: int) -> Iterator[Move]:
    sums = (segments.n, segments.normal_score, segments.actual, segments.expected)
    is_off = _is_still_off(sums[0][-n_entries:], sums[1][-n_entries:], SEGMENT_ERRORS)[0]
    for place in np.flatnonzero(is_off):
        n, score, actual, expected = (float(each[-n_entries:, place].sum()) for each in sums)
        ratio = Tally(actual=actual, expected=expected).actual_over_expected
        yield Move(segments.column, segments.values[place], round(n), score / n, ratio)


def _name(moved: list[Move]) -> str:
    named = [f"{move.column} {move.value!r} ({move.shift:+.1f})" for move in moved[:5]]
    more = f", and {len(moved) - 5:,} more" if len(moved) > 5 else ""
    return f"These moved most, in standard deviations: {', '.join(named)}{more}."
