"""Where to cut a report whose rows have no dates, so that a change within it is not diluted.

Its rows may be in order of time, or sorted in any other way, even by their outcomes. The last rows
of a sorted report always look shifted. So a report is cut only where it changes once, from outcomes
that look like a sound model's to others.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc

import lincde

from .tally import normal_scores

SHORTEST_PART = 25
_LEAST_STEP = 4  # standard errors; the monitor's own checks ask for more
_BLOCKS = 12
_CHANCE_OF_SORTING = 1e-4  # that one side of a report which changed once is taken for a sorted one

Floats = NDArray[np.float64]


def find_cut(scores: lincde.RowScores) -> int | None:
    """The first row after the change, if there is one."""
    if len(scores) < 2 * SHORTEST_PART:
        return None
    normal = normal_scores(scores)
    signals = (normal, np.minimum(np.abs(normal), 2))  # a shift, and a change of spread
    size, cut = max(map(_largest_step, signals))
    sides = (side for signal in signals for side in np.split(signal, [cut]))
    if size < _LEAST_STEP or not all(map(_is_steady, sides)):
        return None
    return None if _lacks_what_follows(scores, cut) else cut


def _largest_step(signal: Floats) -> tuple[float, int]:
    """In standard errors, and where it is."""
    n = len(signal)
    cuts = np.arange(SHORTEST_PART, n - SHORTEST_PART + 1)
    sums = np.cumsum(signal - signal.mean())[cuts - 1]
    sizes = np.abs(sums) / np.sqrt(cuts * (n - cuts) / n) / max(signal.std(), 1e-9)
    return float(sizes.max()), int(cuts[sizes.argmax()])


def _is_steady(signal: Floats) -> bool:
    """By an F test of blocks of rows."""
    blocks = np.array_split(signal, _BLOCKS)
    between = sum(len(block) * (block.mean() - signal.mean()) ** 2 for block in blocks)
    within = sum(len(block) * block.var() for block in blocks)
    n_between, n_within = _BLOCKS - 1, len(signal) - _BLOCKS
    ratio = between / n_between / max(within / n_within, 1e-18)
    return bool(fdtrc(n_between, n_within, ratio) > _CHANCE_OF_SORTING)


def _lacks_what_follows(scores: lincde.RowScores, cut: int) -> bool:
    """Whether the rows of a rare kind were put at one end, as when the claims come last.

    The rest then lacks them: it has far fewer outcomes in that tail than the model expects.
    """
    levels = scores.cdf - scores.mass / 2
    few, rest = sorted(np.split(levels, [cut]), key=len)
    middle = float(np.median(few))
    n_beyond = (rest >= middle).sum() if middle > 0.5 else (rest <= middle).sum()
    expected = len(rest) * min(middle, 1 - middle)
    # Had they been sorted out of the rest, it would be short of about half as many as they are.
    return bool(abs(middle - 0.5) > 0.25 and expected > max(4 * n_beyond, len(few) / 8))
