"""What is known of each row's response: its value, or a range that holds it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..common.arrays import Floats, Indices, Mask
from ..common.errors import DataError, ParameterError
from .columns import LARGEST, as_vector


@dataclass(frozen=True)
class Responses:
    """Arrays (rows,). A response is exact where its two ends are equal; an end may be infinite."""

    y: Floats  # the response, or a finite value that stands for its range
    lower: Floats
    upper: Floats
    exceeds: bool = False  # a range leaves out its lower end
    exposure: Floats | None = None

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
    def read(cls, y: Any, target: str, event: Any = None, y_upper: Any = None) -> Self:
        """From a caller's columns. A row with no response at all has a `y` of NaN."""
        values = as_vector(y, target)
        if event is not None and y_upper is not None:
            raise ParameterError("invalid_parameter", "Give event or target_upper, not both.")
        name, other = ("event", event) if y_upper is None else ("target_upper", y_upper)
        is_bound = np.isneginf(values) & (y_upper is not None)
        refuse_rows(
            (np.abs(values) > LARGEST) & ~is_bound, target, f"is infinite or beyond {LARGEST:g}"
        )
        if other is None:
            return cls.exact(values)
        given = as_vector(other, name)
        if len(given) != len(values):
            raise DataError(
                "invalid_table", f"{name} has {len(given)} rows, and {target!r} has {len(values)}."
            )
        if name == "event":
            refuse_rows(
                ~np.isin(given, (0, 1)) & ~np.isnan(values), name, "is not true, false, 1 or 0"
            )
            return cls.between(values, np.where(given == 1, values, np.inf), exceeds=True)
        refuse_rows((np.abs(given) > LARGEST) & ~np.isposinf(given), name, f"is beyond {LARGEST:g}")
        refuse_rows(given < values, name, f"is below {target!r}")
        return cls.between(
            np.where(np.isnan(values), -np.inf, values), np.where(np.isnan(given), np.inf, given)
        )

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Indices | Mask | slice) -> Self:
        exposure = None if self.exposure is None else self.exposure[rows]
        return type(self)(self.y[rows], self.lower[rows], self.upper[rows], self.exceeds, exposure)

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

    def mapped(self, rising: Callable[[Floats], Floats]) -> Self:
        """On another scale. An end that is infinite stays so."""
        y = rising(self.y)
        if not self.is_range.any():
            return replace(self, y=y, lower=y, upper=y)
        lower, upper = (
            np.where(np.isinf(end), end, rising(np.where(np.isinf(end), self.y, end)))
            for end in (self.lower, self.upper)
        )
        return replace(self, y=y, lower=lower, upper=upper)


def refuse_rows(bad: Mask, name: str, reason: str, code: str = "invalid_value") -> None:
    """Raise if any row of the column `name` is `bad`."""
    if bad.any():
        row = int(bad.argmax())
        raise DataError(code, f"{name!r} {reason} in row {row}.", name, row)
