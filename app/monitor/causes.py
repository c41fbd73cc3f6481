"""Whether one cause ends more or fewer lives than predicted, though all together may not."""

import math
from collections.abc import Iterator

import lincde

from .history import LONG_RUN, RECENT, CauseSums, Entry, added


def cause_sums(scores: lincde.RowScores) -> CauseSums:
    """Of one report's rows."""
    if scores.by_cause is None:
        return {}
    return dict(zip(scores.causes, scores.by_cause.sum(axis=0).tolist(), strict=True))


def recent_ratios(history: list[Entry]) -> dict[str, float]:
    """Each cause's endings over those expected, among the latest `RECENT` outcomes or so."""
    _, recent = next(_sums_back(history), (0, {}))
    return {cause: actual / due for cause, (actual, due) in recent.items() if due > 1e-100}


def cause_drifts(history: list[Entry], tolerance: float, needed: float) -> list[tuple[int, str]]:
    """For each cause that is clearly beyond the `tolerance`: where that began, and in words.

    The evidence is Chernoff's bound for a Poisson count, on the outcomes from each entry on.
    """
    found = []
    for cause, ratio in recent_ratios(history).items():
        if 1 / tolerance <= ratio <= tolerance:
            continue
        options = []
        for start, sums in _sums_back(history):
            actual, expected = sums.get(cause, (0.0, 0.0))
            edge = expected * (tolerance if ratio > 1 else 1 / tolerance)
            if edge > 0 and (actual > edge) == (ratio > 1):
                evidence = actual * math.log(max(actual, 1e-9) / edge) - actual + edge
                options.append((evidence, start, actual / expected))
        evidence, start, since = max(options, default=(0.0, 0, 1.0))
        if evidence > needed:
            reason = f"The cause {cause!r} had {since:.3g} times the events that were expected."
            found.append((start, reason))
    return found


def _sums_back(history: list[Entry]) -> Iterator[tuple[int, CauseSums]]:
    """From each entry on, the latest first: its place and the sums.

    Fewer than `RECENT` outcomes may be one report, of only the lives that ended.
    """
    n, sums = 0.0, CauseSums()
    for start in reversed(range(len(history))):
        n, sums = n + history[start].tally.n, added(sums, history[start].causes)
        if n >= RECENT or start == 0:
            yield start, sums
        if n >= LONG_RUN:
            return
