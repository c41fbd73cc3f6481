"""The kinds of row that a model will be asked about. Each gets a fit validated on its like."""

from dataclasses import dataclass, replace

import numpy as np

from ..common.params import Params
from ..data.folds import Arrangement
from ..series.timeline import Clock
from ..ties.dates import LEAST_TIMES
from ..ties.finding import Ties
from ..ties.subjects import Subjects

_STRETCHES = 10  # of time, that a forecast's folds hold out whole; long, since errors overlap
_LEAST_EVIDENCE = 60  # rows' worth, however alike the rows of a subject are


@dataclass(frozen=True)
class Situation:
    """One fit of the table: what its folds hold out, and what it may not read."""

    kind: str  # `familiar`, `new_subject` or `future`
    arrangement: Arrangement
    hidden: tuple[int, ...] = ()  # columns
    subjects: Subjects | None = None
    clock: Clock | None = None  # if its density is to follow a moving level
    is_reported: bool = False  # its scores are the model's
    is_hurried: bool = False  # `auto` spends less effort on it

    @property
    def evidence(self) -> float:
        """What a row is worth beside an independent one: 1 over the design effect."""
        if self.subjects is None:
            return 1.0
        n_rows = len(self.subjects.groups)
        others = n_rows / len(np.unique(self.subjects.groups)) - 1
        return min(max(1 / (1 + others * self.subjects.correlation), _LEAST_EVIDENCE / n_rows), 1.0)


def situations(ties: Ties, n_rows: int, params: Params) -> list[Situation]:
    """The fit for familiar rows, and then the others.

    Where a query cannot say that it is familiar, the first fit is validated on the hardest kind.
    """
    clock, subjects = ties.clock, [s for s in ties.subjects if len(np.unique(s.groups)) > 1]
    new = [
        Situation("new_subject", Arrangement(n_rows, groups=s.groups), s.hidden, s)
        for s in subjects
    ]
    n_times = len(np.unique(clock.time)) if clock else 0
    follows_level = n_times >= LEAST_TIMES and params.method != "lindsey"
    if clock and n_times > 1 and not follows_level:
        # With no level to follow, the one fit is validated on rows later than its own.
        return [Situation("future", Arrangement(n_rows, order=clock.time), is_reported=True)]

    future = []
    if clock and follows_level:
        clock = replace(clock, horizon=params.horizon, may_keep_rows=params.keep_rows is not False)
        ranks = np.searchsorted(np.sort(clock.time), clock.time)
        stretches = Arrangement(n_rows, groups=ranks * _STRETCHES // n_rows)
        future = [Situation("future", stretches, ties.time_columns, clock=clock, is_reported=True)]
        if clock.column is None:  # no query can say that it is of the past
            return future
    new = [replace(each, is_reported=not future and each.subjects is ties.hardest) for each in new]
    for each in new:
        assert each.subjects is not None
        # Telling a known subject by its attributes takes their hashes, which are training rows too.
        can_tell_known = each.subjects.columns and (each.hidden or params.keep_rows is not False)
        if params.method == "lindsey" or not can_tell_known:
            return [replace(each, hidden=(), is_reported=not future), *future]
    # Whoever gives the order wants forecasts, and seldom asks about the past.
    in_passing = bool(future) and ties.is_ordered
    new = [each for each in new if not (in_passing and each.hidden)]  # a new level is only widened
    new = [replace(each, is_hurried=in_passing or _is_an_aside(each, n_rows)) for each in new]
    is_reported = not any(each.is_reported for each in new + future)
    familiar = Situation("familiar", Arrangement(n_rows), is_reported=is_reported)
    return [replace(familiar, is_hurried=in_passing), *new, *future]


def _is_an_aside(situation: Situation, n_rows: int) -> bool:
    """Whether a large table's subjects were only guessed from values that repeat.

    What one new subject differs by then makes most of its error, and a finer fit gains little.
    """
    subjects = situation.subjects
    return bool(subjects and not (subjects.is_given or subjects.hidden) and n_rows >= 5000)
