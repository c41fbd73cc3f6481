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
_CHANCE_OF_SORTING = 0.001  # that a report which changed once is taken for a sorted one

Floats = NDArray[np.float64]


def find_cut(scores: lincde.RowScores) -> int | None:
    """The first row after the change, if there is one."""
    if len(scores) < 2 * SHORTEST_PART:
        return None
    normal = normal_scores(scores)
    signals = (normal, np.abs(normal))  # a shift, and a change of spread
    size, cut = max(map(_largest_step, signals))
    if size < _LEAST_STEP or any(_changes_elsewhere(signal, cut) for signal in signals):
        return None
    return None if _lacks_what_follows(scores, cut) else cut


def _largest_step(signal: Floats) -> tuple[float, int]:
    """In standard errors, and where it is."""
    n = len(signal)
    cuts = np.arange(SHORTEST_PART, n - SHORTEST_PART + 1)
    sums = np.cumsum(signal - signal.mean())[cuts - 1]
    sizes = np.abs(sums) / np.sqrt(cuts * (n - cuts) / n) / max(signal.std(), 1e-9)
    return float(sizes.max()), int(cuts[sizes.argmax()])


def _changes_elsewhere(signal: Floats, cut: int) -> bool:
    """By an F test of blocks of rows, on each side of the cut."""
    between = within = 0.0
    for side in np.split(signal, [cut]):
        for block in np.array_split(side, _BLOCKS):
            between += len(block) * (block.mean() - side.mean()) ** 2
            within += len(block) * block.var()
    n_between, n_within = 2 * (_BLOCKS - 1), len(signal) - 2 * _BLOCKS
    ratio = between / n_between / max(within / n_within, 1e-18)
    return bool(fdtrc(n_between, n_within, ratio) < _CHANCE_OF_SORTING)


def _lacks_what_follows(scores: lincde.RowScores, cut: int) -> bool:
    """Whether the rows of a rare kind were put at one end, as when the claims come last.

    The rest then lacks them: it has far fewer outcomes in that tail than the model expects.
    """
    levels = scores.cdf - scores.mass / 2
    few, rest = sorted(np.split(levels, [cut]), key=len)
    middle = float(np.median(few))
    n_beyond = (rest >= middle).sum() if middle > 0.5 else (rest <= middle).sum()
    expected = len(rest) * min(middle, 1 - middle)
    # A real change adds to what the rest has. Sorting moved about this many out of it.
    return bool(n_beyond < expected / 4 and expected > len(few) / 8)
