"""How much to narrow out-of-fold residuals, since the stored model is the folds' average.

That average errs less than one fold does, so residuals taken out of fold would make intervals too
wide. Two folds hold out some of the same rows, and the agreement of their errors gives the factor.
"""

import numpy as np

from ..common.arrays import Floats, Indices
from ..data.training_set import TrainingSet

_MOST_ROWS = 400  # enough for a correlation, and few enough not to weaken the folds
_TRUST = 0.8  # in the estimate: it is noisy, and too narrow is worse than too wide


def rows_to_hold_out_twice(training: TrainingSet, seed: int) -> Indices:
    """Rows for two folds to hold out, if the folds are to be averaged."""
    folds, used = training.folds, training.used
    if len(folds) < 3 or not folds.is_averaged or len(used) < 50:
        return used[:0]
    chosen = np.random.default_rng(seed).permutation(used)[: min(len(used) // 6, _MOST_ROWS)]
    return chosen if folds.train.sum(axis=1).min() > len(chosen) else chosen[:0]


def sharpening(first: Floats, second: Floats, n_folds: int) -> float:
    """The error of the folds' average over that of one fold, from two folds' errors on some rows.

    The errors' correlation is read from their angles, which do not depend on each row's spread.
    """
    if len(first) == 0:
        return 1.0
    agreement = np.mean((2 * first * second + 1e-30) / (first**2 + second**2 + 1e-30)).clip(0, 1)
    correlation = 2 * agreement / (1 + agreement**2)
    estimate = min(float(np.sqrt(correlation + (1 - correlation) / n_folds)), 1.0)
    return 1 - _TRUST * (1 - estimate)
