"""Reads the column that says whether each life has ended, and by which cause."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..common.arrays import Indices, Mask
from ..common.errors import DataError
from .columns import as_columns, as_label

MAX_CAUSES = 20  # a column with more values is far likelier to be the wrong column
_ENDED, _NOT_YET = ("1", "1.0", "true"), ("0", "0.0", "false")
_MOST_LISTED = 6


@dataclass(frozen=True)
class Endings:
    """How each row ended. Without `no_event`, the column was true or false and names no cause."""

    codes: Indices  # (rows,) a place in `causes`, or -1 for a row that has not ended
    causes: tuple[str, ...] = ()
    no_event: tuple[str, ...] | None = None

    @classmethod
    def read(cls, event: Any, no_event: Any, is_needed: Mask) -> Self:
        """From a caller's column. Only the rows that have a response need a value in it."""
        labels, places = labels_of(event)
        if len(places) != len(is_needed):
            detail = f"event has {len(places)} rows, and the response has {len(is_needed)}."
            raise DataError("invalid_table", detail)
        found = [labels[place] for place in np.unique(places[is_needed])]

        def refuse(bad: Collection[str | None], fault: str, advice: str) -> None:
            if bad:
                row = int((np.array([each in bad for each in labels])[places] & is_needed).argmax())
                raise DataError(
                    "invalid_value", f"'event' {fault} in row {row}. {advice}", "event", row
                )

        refuse(
            {None} & {*found}, "is missing", "Each row with a response must say whether it ended."
        )
        values = sorted({each for each in found if each is not None})
        if no_event is None:
            refuse(
                [each for each in values if each.lower() not in _ENDED + _NOT_YET],
                "is not true, false, 1 or 0",
                f'It holds {listed(values)}. Give no_event, the value that means "not yet". '
                "Each other value is then a cause.",
            )
            return cls(
                np.array([(each or "").lower() in _ENDED for each in labels], np.intp)[places] - 1
            )
        waiting = as_labels(no_event)
        causes = tuple(each for each in values if each not in waiting)
        refuse(causes[MAX_CAUSES:], "has one cause too many", f"The most is {MAX_CAUSES}.")
        codes = [causes.index(each) if each in causes else -1 for each in labels]
        absent = [each for each in waiting if each not in values]
        if absent and not isinstance(no_event, KeptNoEvent):
            detail = f"no_event is {absent[0]!r}, which no row of 'event' has."
            detail += f" It holds {listed(values)}."
            raise DataError("invalid_value", detail, "event")
        return cls(np.array(codes, np.intp)[places], causes, waiting)

    def __getitem__(self, rows: Indices | Mask | slice) -> Self:
        return replace(self, codes=self.codes[rows])

    def among(self, causes: tuple[str, ...]) -> Indices:
        """The `codes` as places in a model's `causes`, which must hold all of these."""
        places = np.array([*(causes.index(c) if c in causes else -2 for c in self.causes), -1])
        if (unknown := places[self.codes] == -2).any():
            row = int(unknown.argmax())
            detail = (
                f"'event' is {self.causes[self.codes[row]]!r} in row {row}, which is neither "
                f"no_event nor one of the model's causes: {listed(causes)}."
            )
            raise DataError("invalid_value", detail, "event", row)
        return np.asarray(places[self.codes])


class KeptNoEvent(tuple[str, ...]):
    """A model's own `no_event`. It is no slip of the pen, so later rows need not have it."""


def as_labels(values: Any) -> tuple[str, ...]:
    """One value or a list, by the names that categories have: 1, 1.0 and "1" are one."""
    each = values if isinstance(values, Collection) and not isinstance(values, str) else [values]
    return tuple(dict.fromkeys(str(as_label(value)) for value in each))


def listed(values: Collection[str]) -> str:
    """For a message."""
    more = f" and {len(values) - _MOST_LISTED} more" if len(values) > _MOST_LISTED else ""
    return ", ".join(f"{each!r:.40}" for each in list(values)[:_MOST_LISTED]) + more


def labels_of(event: Any) -> tuple[list[str | None], Indices]:
    """The names of the distinct values, and each row's place among them."""
    is_a_column = len(getattr(event, "shape", ())) == 2 and event.shape[1] == 1
    column = as_columns({"event": np.asarray(event)[:, 0] if is_a_column else event})[0]["event"]
    if column.dtype.kind != "O":
        values, places = np.unique(column, return_inverse=True)
        return [as_label(value) for value in values.tolist()], places
    seen: dict[str | None, int] = {}
    found = [seen.setdefault(as_label(value), len(seen)) for value in column.tolist()]
    return list(seen), np.array(found, np.intp)
