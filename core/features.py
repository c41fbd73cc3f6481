"""Describes the covariates, and turns them into numbers and small integer codes."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from core.arrays import Array, Codes, Floats, Indices, Mask, quantiles, require, thinned
from core.columns import LARGEST, Columns, ColumnType, as_columns, as_label, as_numbers, type_of
from core.errors import DataError, Notice

MAX_EDGES = 254
_NO_EDGE = 2 * LARGEST
_ROWS_FOR_EDGES = 20_000
_FEW_ROWS = 8
_DAY = 86_400


@dataclass(frozen=True)
class Feature:
    """One covariate as the fit saw it. Times are seconds since 1970; levels are by frequency."""

    name: str
    type: ColumnType
    minimum: float | None
    maximum: float | None
    levels: tuple[str, ...]
    typical: bool | float | str | None
    n_missing: int

    @classmethod
    def describe(cls, name: str, column: Array, kind: ColumnType) -> Self:
        """Summarise a training column."""
        if kind == "category":
            counts = Counter(map(as_label, column.tolist()))
            n_missing = counts.pop(None, 0)
            levels = tuple(sorted(map(str, counts), key=lambda level: (-counts[level], level)))
            return cls(name, kind, None, None, levels, levels[0] if levels else None, n_missing)
        seen = as_numbers(column, name, kind == "datetime")
        if n_missing := int(np.isnan(seen).sum()):
            seen = seen[~np.isnan(seen)]
        if len(seen) == 0:
            return cls(name, kind, None, None, (), None, n_missing)
        some = seen[:: len(seen) // _ROWS_FOR_EDGES + 1]
        found = (seen.min(), np.partition(some, len(some) // 2)[len(some) // 2], seen.max())
        low, median, high = np.clip(found, -LARGEST, LARGEST).tolist()
        if kind == "boolean":
            return cls(name, kind, None, None, (), bool(median), n_missing)
        return cls(name, kind, low, high, (), median, n_missing)

    def widened(self, older: Self) -> Self:
        """This feature with the range and levels of `older` too."""
        ends = [e for f in (self, older) for e in (f.minimum, f.maximum) if e is not None]
        return replace(
            self,
            minimum=min(ends, default=None),
            maximum=max(ends, default=None),
            levels=tuple(dict.fromkeys(self.levels + older.levels)),
        )

    @property
    def width(self) -> int:
        """How many columns the trees see: a time is also its month, weekday and hour."""
        return 4 if self.type == "datetime" else 1

    @cached_property
    def _positions(self) -> dict[str | None, int]:
        return {level: position for position, level in enumerate(self.levels)}

    def numbers(self, column: Array) -> Floats:
        """The column as numbers (width, rows) or (rows,); a level is its place in `levels`."""
        if self.type == "category":
            place = self._positions.get
            return np.array([place(as_label(v), np.nan) for v in column.tolist()], dtype=float)
        numbers = as_numbers(column, self.name, self.type == "datetime")
        return _calendar(numbers) if self.type == "datetime" else numbers

    def unseen(self, column: Array) -> Notice | None:
        """A warning if the column holds a level that the fit did not see."""
        for row, label in enumerate(map(as_label, column.tolist())):
            if label is not None and label not in self._positions:
                detail = (
                    f"Column {self.name!r} has the category {label!r:.60}, which the model has "
                    "not seen. Such values count as missing."
                )
                return Notice("unseen_category", detail, self.name, row)
        return None

    def check(self) -> None:
        """Refuse a stored feature that does not hold together."""
        expected = {"category": str, "boolean": bool}.get(self.type, float)
        require(self.typical is None or isinstance(self.typical, expected), "typical values")
        require(len(set(self.levels)) == len(self.levels), "levels")
        require((self.minimum is None) == (self.maximum is None), "feature ranges")


def _calendar(seconds: Floats) -> Floats:
    seconds = np.clip(seconds, -1e13, 1e13)
    days = np.floor(seconds / _DAY)
    dates = np.nan_to_num(days).astype(np.int64).astype("datetime64[D]")
    month = np.where(np.isnan(days), np.nan, dates.astype("datetime64[M]").astype(np.int64) % 12)
    return np.stack([seconds, month, (days + 3) % 7, seconds / 3600 - days * 24])


def describe_features(
    columns: Columns, categorical: Collection[str], inherited: Sequence[Feature] = ()
) -> tuple[Feature, ...]:
    """Describe every column. Those of a base model, `inherited`, keep their types and levels."""
    older = {feature.name: feature for feature in inherited}
    for name in (*categorical, *older):
        column_named(columns, name)
    features = []
    for name, column in columns.items():
        if name in older:
            features.append(Feature.describe(name, column, older[name].type).widened(older[name]))
        else:
            kind = "category" if name in categorical else type_of(column)
            features.append(Feature.describe(name, column, kind))
    return tuple(features)


def column_named(columns: Columns, name: str) -> Array:
    """One column, or an error that names it."""
    if name not in columns:
        raise DataError("missing_feature", f"The feature {name!r} is absent.", name)
    return columns[name]


def feature_columns(
    features: Sequence[Feature], table: Any, n_rows: int | None = None
) -> tuple[Columns, int]:
    """The features' columns of `table`, and its number of rows. An array's are taken in order."""
    columns, n_rows = as_columns(table, n_rows)
    if isinstance(table, Mapping) or hasattr(table, "columns"):
        return {f.name: column_named(columns, f.name) for f in features}, n_rows
    if len(columns) != len(features):
        detail = f"The array has {len(columns)} columns, and the model {len(features)} features."
        raise DataError("invalid_table", detail)
    return {f.name: column for f, column in zip(features, columns.values(), strict=True)}, n_rows


def as_values(features: Sequence[Feature], columns: Columns, n_rows: int) -> Floats:
    """The features as numbers (columns, rows), with NaN where missing."""
    values = np.empty((sum(feature.width for feature in features), n_rows))
    start = 0
    for feature in features:
        values[start : start + feature.width] = feature.numbers(columns[feature.name])
        start += feature.width
    return values.clip(-LARGEST, LARGEST, out=values)


def owners(features: Sequence[Feature]) -> Indices:
    """The feature that each column of `as_values` comes from."""
    return np.repeat(np.arange(len(features)), np.array([f.width for f in features], np.intp))


def first_columns(features: Sequence[Feature]) -> Indices:
    """The column of `as_values` that holds each feature itself."""
    return np.unique(owners(features), return_index=True)[1]


def level_counts(features: Sequence[Feature]) -> Indices:
    """The number of levels in each column of `as_values`; 0 where it is not a category."""
    return np.array([len(feature.levels) for feature in features], np.intp)[owners(features)]


@dataclass(frozen=True)
class Binner:
    """Cuts columns into codes: 0 is missing, and 1 onwards are the bins in order.

    Beyond the 254 most frequent levels of a category, the rest share one code.
    """

    edges: Floats  # (columns, most edges), padded
    missing_code: Codes  # (columns,) the median's code for a number that was never missing

    @classmethod
    def learn(cls, values: Floats, weights: Floats, n_levels: Indices, max_bins: int) -> Self:
        """Place the edges at quantiles, or between the values if there are few."""
        edges = np.full((len(values), MAX_EDGES), _NO_EDGE)
        missing_code = np.zeros(len(values), np.uint8)
        for index, column in enumerate(values):
            seen = np.flatnonzero(~np.isnan(column))
            if n_levels[index]:
                found = np.arange(min(n_levels[index] - 1, MAX_EDGES)) + 0.5
            elif len(seen):
                rows = thinned(seen, _ROWS_FOR_EDGES)
                found, median = _edges(column[rows], weights[rows], max_bins)
                if len(seen) == len(column):
                    missing_code[index] = 1 + np.searchsorted(found, median)
            else:
                continue
            edges[index, : len(found)] = found
        return cls(edges[:, : (edges < _NO_EDGE).sum(axis=1).max(initial=0)].copy(), missing_code)

    def codes(self, values: Floats) -> Codes:
        """Codes (columns, rows) of values (columns, rows)."""
        if values.shape[1] <= _FEW_ROWS:
            codes = (values[:, :, None] > self.edges[:, None]).sum(axis=2, dtype=np.uint8)
        else:
            codes = np.empty(values.shape, np.uint8)
            for index, column in enumerate(values):
                codes[index] = _count_below(self.edges[index], column)
        return np.where(np.isnan(values), self.missing_code[:, None], codes + np.uint8(1))

    def check(self) -> None:
        """Refuse stored edges that are out of order or too many."""
        require(self.edges.ndim == 2 and self.edges.shape[1] <= MAX_EDGES, "feature bins")
        require(self.missing_code.shape == self.edges.shape[:1], "feature bins")
        require((self.edges[:, 1:] >= self.edges[:, :-1]).all(), "feature bins")


def _edges(values: Floats, weights: Floats, max_bins: int) -> tuple[Floats, float]:
    ordered = np.sort(values)
    distinct = ordered[np.append(True, ordered[1:] > ordered[:-1])]
    values = ordered if weights.min() == weights.max() else values  # spares a second sort
    cuts = quantiles(values, np.r_[0.5, np.arange(1, max_bins) / max_bins], weights)
    below = np.arange(len(distinct))
    if len(distinct) > max_bins:
        below = np.unique(np.minimum(np.searchsorted(distinct, cuts[1:]), len(distinct) - 2))
    below = below[below < len(distinct) - 1]
    middle = (distinct[below] + distinct[below + 1]) / 2
    return np.where(middle < distinct[below + 1], middle, distinct[below]), float(cuts[0])


def _count_below(edges: Floats, column: Floats) -> Array:
    """`searchsorted` without its branches, which shuffled values make three times as slow."""
    if len(column) < 2000:
        return np.searchsorted(edges, column)
    step = 1 << len(edges).bit_length()
    padded = np.r_[-np.inf, edges, np.full(step, np.inf)]
    count = np.zeros(len(column), np.uint8)
    while step := step // 2:
        count += (padded[step:].take(count) < column).view(np.uint8) * np.uint8(step)
    return count


@dataclass(frozen=True)
class Binned:
    """Training covariates as the trees see them."""

    codes: Codes  # (columns, rows)
    categorical: Mask  # (columns,)

    def subset(self, rows: Indices) -> Self:
        """Only these rows."""
        return replace(self, codes=self.codes.take(rows, axis=1))

    def extended(self, codes: Codes) -> Self:
        """With further number columns."""
        categorical = np.r_[self.categorical, np.zeros(len(codes), bool)]
        return replace(self, codes=np.concatenate([self.codes, codes]), categorical=categorical)
