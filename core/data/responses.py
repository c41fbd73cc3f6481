"""What is known of each row's response: its value, or a range that holds it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..common.arrays import Floats, Indices, Mask
from ..common.errors import DataError, ParameterError
from .columns import LARGEST, as_vector
from .events import Endings

_NEARLY_NEW = 0.01  # of the median response; by chance, the least of many entries is not quite 0


@dataclass(frozen=True)
class Responses:
    """Arrays (rows,). A response is exact where its two ends are equal; an end may be infinite."""

    y: Floats  # the response, or a finite value that stands for its range
    lower: Floats
    upper: Floats
    exceeds: bool = False  # a range leaves out its lower end
    exposure: Floats | None = None
    # A row is in the table only because its response exceeded this; -inf if it would be anyway.
    entry: Floats | None = None
    endings: Endings | None = None

    @classmethod
    def exact(cls, y: Floats) -> Self:
        """With nothing censored."""
        return cls(y, y, y)

    @classmethod
    def between(cls, lower: Floats, upper: Floats, exceeds: bool = False) -> Self:
        """A range is stood for by its middle or its one finite end, and by NaN if it has none."""
        low, high = (np.where(np.isfinite(end), end, np.nan) for end in (lower, upper))
        middle = np.fmin(low, high) + (np.fmax(low, high) - np.fmin(low, high)) / 2
        return cls(middle, lower, upper, exceeds)

    @classmethod
    def read(
        cls,
        y: Any,
        target: str,
        event: Any = None,
        y_upper: Any = None,
        entry: Any = None,
        no_event: Any = None,
    ) -> Self:
        """From a caller's columns. A row with no response at all has a `y` of NaN."""
        values = as_vector(y, target)
        if event is not None and y_upper is not None:
            raise ParameterError("invalid_parameter", "Give event or target_upper, not both.")
        if event is None and no_event is not None:
            detail = "no_event names values of event, so give event too."
            raise ParameterError("invalid_parameter", detail)
        is_bound = np.isneginf(values) & (y_upper is not None)
        refuse_rows(
            (np.abs(values) > LARGEST) & ~is_bound, target, f"is infinite or beyond {LARGEST:g}"
        )
        found = cls.exact(values)
        if event is not None:
            endings = Endings.read(event, no_event, ~np.isnan(values))
            found = cls.between(values, np.where(endings.codes < 0, np.inf, values), exceeds=True)
            found = replace(found, endings=endings)
        if y_upper is not None:
            name = "target_upper"
            upper = _beside(y_upper, name, values, target, np.inf)
            refuse_rows(upper < values, name, f"is below {target!r}")
            found = cls.between(np.where(np.isnan(values), -np.inf, values), upper)
        if entry is None:
            return found
        return found._entered(_beside(entry, "entry", values, target, -np.inf), target)

    def _entered(self, entry: Floats, target: str) -> Self:
        """With these entries. A range from `y_upper` may start at its entry, or have no start."""
        may_meet = self.is_range & (not self.exceeds)
        is_before = np.where(
            may_meet, np.isneginf(self.lower) | (entry <= self.lower), entry < self.lower
        )
        if (bad := ~(is_before & (entry < self.upper)) & ~np.isnan(self.y)).any():
            row = int(bad.argmax())
            detail = (
                f"'entry' is {entry[row]:g} in row {row}, at or past its {target!r} of "
                f"{self.y[row]:g}. A row is in the table only because it outlasted its entry. "
                "Leave the entry empty for a row that was watched from its start."
            )
            raise DataError("invalid_value", detail, "entry", row)
        return self if np.isneginf(entry).all() else replace(self, entry=entry)

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Indices | Mask | slice) -> Self:
        parts: Any = (self.exposure, self.entry, self.endings)
        others: Any = (None if part is None else part[rows] for part in parts)
        return type(self)(self.y[rows], self.lower[rows], self.upper[rows], self.exceeds, *others)

    @cached_property
    def is_range(self) -> Mask:
        """Whether each response is known only to lie in a range."""
        return np.asarray(self.lower < self.upper)

    @property
    def is_open(self) -> Mask:
        """Whether each range lacks an end."""
        return np.asarray(np.isinf(self.lower) | np.isinf(self.upper))

    @property
    def is_only_a_bound(self) -> Mask:
        """Whether what stands for each range is just its end, as a censored time is."""
        return np.asarray(self.is_range & ((self.y <= self.lower) | (self.y >= self.upper)))

    @property
    def is_late(self) -> Mask:
        """Whether each row has an entry."""
        return np.zeros(len(self), bool) if self.entry is None else self.entry > -np.inf

    @property
    def first_entry(self) -> float:
        """The value below which the rows say nothing; -inf if some were watched from the start."""
        if self.entry is None:
            return -np.inf
        first = float(self.entry.min())
        return 0.0 if 0 <= first < _NEARLY_NEW * np.median(self.y) else first

    @property
    def is_partial(self) -> Mask:
        """Whether each `y` would mislead a mean: it is an open range's end, or had to be late."""
        return self.is_open | self.is_late

    @property
    def is_unplaced(self) -> Mask:
        """As `is_partial`, but a count at a bound stands for itself: a forecast follows it so."""
        return self.is_only_a_bound | self.is_late

    def mapped(self, rising: Callable[[Floats], Floats]) -> Self:
        """On another scale. An end that is infinite stays so."""

        def moved(end: Floats) -> Floats:
            return np.where(np.isinf(end), end, rising(np.where(np.isinf(end), self.y, end)))

        y, entry = rising(self.y), None if self.entry is None else moved(self.entry)
        if not self.is_range.any():
            return replace(self, y=y, lower=y, upper=y, entry=entry)
        return replace(self, y=y, lower=moved(self.lower), upper=moved(self.upper), entry=entry)


def _beside(column: Any, name: str, values: Floats, target: str, none: float) -> Floats:
    """A column of bounds on the responses, in which a gap is the infinity `none`."""
    given = as_vector(column, name)
    if len(given) != len(values):
        detail = f"{name} has {len(given)} rows, and {target!r} has {len(values)}."
        raise DataError("invalid_table", detail)
    refuse_rows((np.abs(given) > LARGEST) & (given != none), name, f"is beyond {LARGEST:g}")
    return np.where(np.isnan(given), none, given)


def refuse_rows(bad: Mask, name: str, reason: str, code: str = "invalid_value") -> None:
    """Raise if any row of the column `name` is `bad`."""
    if bad.any():
        row = int(bad.argmax())
        raise DataError(code, f"{name!r} {reason} in row {row}.", name, row)
