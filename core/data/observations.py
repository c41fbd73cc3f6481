"""Checks the responses and their weights, and keeps the usable rows."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..common.arrays import Floats, Indices, Mask
from ..common.errors import DataError, Notice
from .columns import LARGEST, as_ranks, as_vector
from .folds import Arrangement
from .responses import Responses, refuse_rows

MIN_ROWS = 10


@dataclass(frozen=True)
class Observations:
    """The usable rows of a table, with their responses and weights."""

    rows: Indices
    responses: Responses
    weights: Floats
    arrangement: Arrangement
    notices: tuple[Notice, ...] = ()

    @classmethod
    def read(cls, known: Responses, target: str, weights: Any, order: Any, groups: Any) -> Self:
        """Check the columns, and leave out the rows with no response or no weight."""
        responses = known.y
        amounts = np.ones(len(responses)) if weights is None else as_vector(weights, "weight")
        named = (("order_by", order), ("group_by", groups))
        keys = {name: as_ranks(key, name) for name, key in named if key is not None}
        for name, column in {"weight": amounts, **keys}.items():
            if len(column) != len(responses):
                detail = f"{name} has {len(column)} rows, and {target!r} has {len(responses)}."
                raise DataError("invalid_table", detail)
        missing = np.isnan(responses)
        bad = ~missing & ~((amounts >= 0) & (amounts <= LARGEST))
        refuse_rows(bad, "weight", f"is missing, negative or beyond {LARGEST:g}", "invalid_weight")
        rows = np.flatnonzero(~missing & (amounts > 0) & _is_exposed(known, target))
        _require_rows(len(rows), target, "" if weights is None else " and a weight above 0")
        if np.ptp(responses[rows]) < 1 / LARGEST:
            detail = f"{target!r} is constant, so it has no distribution to model."
            if np.ptp(responses[rows]):
                detail = f"{target!r} varies by less than {1 / LARGEST:g}. Scale it up."
            raise DataError("constant_target", detail, target)
        if np.isposinf(known.upper[rows]).all() or np.isneginf(known.lower[rows]).all():
            detail = f"Every {target!r} is censored on the same side, so nothing bounds it."
            raise DataError("too_few_rows", detail, target)
        _check_keys(keys, rows)
        notices = []
        if missing.any():
            detail = f"{missing.sum()} rows have no {target!r} and were left out."
            notices.append(Notice("missing_target", detail, target, int(missing.argmax())))
        if (first := known[rows].first_entry) > 0:
            detail = (
                f"No row was watched before {first:g}, the earliest entry. So every answer is for "
                f"a {target!r} that is known to exceed that."
            )
            notices.append(Notice("late_entry", detail, "entry"))
        amounts = as_repeats(amounts[rows])
        arrangement = Arrangement(len(responses), keys.get("order_by"), keys.get("group_by"))
        return cls(rows, known[rows], amounts, arrangement.subset(rows), tuple(notices))

    @property
    def y(self) -> Floats:
        """Each response, or a value that stands for its range."""
        return self.responses.y

    @property
    def effective_rows(self) -> float:
        """How many equally weighted rows these are worth (Kish's effective sample size)."""
        return float(self.weights.sum() ** 2 / (self.weights**2).sum())

    def subset(self, chosen: Indices) -> Self:
        """Only these of the usable rows."""
        arrangement = self.arrangement.subset(chosen)
        rows, weights = self.rows[chosen], self.weights[chosen]
        return type(self)(rows, self.responses[chosen], weights, arrangement, self.notices)

    def split(self, share: float, target: str, seed: int, by: Arrangement | None = None) -> Mask:
        """The `share` of the rows that is kept out to calibrate, chosen as `by` arranges them."""
        if not share:
            return np.zeros(len(self.y), bool)
        held = (by or self.arrangement).last_share(share, np.random.default_rng([seed, 1]))
        kept = self.subset(np.flatnonzero(~held))
        _require_rows(len(kept.y), target, " beside those that calibration_fraction keeps out")
        keys = {"order_by": kept.arrangement.order, "group_by": kept.arrangement.groups}
        _check_keys({n: key for n, key in keys.items() if key is not None}, np.arange(len(kept.y)))
        return held

    def refuse(self, bad: Mask, target: str, reason: str, code: str) -> None:
        """Raise if any response is `bad`, naming its row in the table."""
        if bad.any():
            row, value = int(self.rows[bad.argmax()]), self.y[bad.argmax()]
            raise DataError(code, f"{target!r} is {value:g} in row {row}, {reason}.", target, row)


def _is_exposed(known: Responses, target: str) -> Mask:
    """A row with no exposure has a response of 0, and teaches nothing."""
    if known.exposure is None:
        return np.ones(len(known), bool)
    refuse_rows(
        known.y < 0, target, "is negative, which cannot grow with an exposure,", "outside_support"
    )
    refuse_rows(
        (known.y > 0) & (known.exposure == 0),
        target,
        "is above 0 with no exposure",
        "outside_support",
    )
    return known.exposure > 0


def as_repeats(weights: Floats) -> Floats:
    """Small weights count as repeats. Others are scaled, so that limits in rows make sense."""
    return np.asarray(np.maximum(weights / weights.mean() * np.clip(weights.mean(), 1, 4), 1e-6))


def _require_rows(count: int, target: str, condition: str) -> None:
    if count < MIN_ROWS:
        needed = f"{MIN_ROWS} rows with a {target!r}{condition}"
        detail = f"A fit takes at least {needed}, and there are {count}."
        raise DataError("too_few_rows", detail, target)


def _check_keys(keys: dict[str, Floats], rows: Indices) -> None:
    for name, key in keys.items():
        refuse_rows(np.isnan(key) & np.isin(np.arange(len(key)), rows), name, "is missing")
        if (key[rows] == key[rows[0]]).all():
            detail = f"{name} takes only one value, which leaves no rows to validate on."
            raise DataError("too_few_rows", detail)
