"""Describes the covariates, and turns them into numbers."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import numpy as np

from lincde.spelling import ColumnRule, single_spaced
from lincde.spelling.model_rules import feature_rule, stored_rules

from ..common.arrays import Array, Floats, Indices, require
from ..common.errors import DataError, Notice, ParameterError
from ..common.params import Params
from .columns import LARGEST, Columns, ColumnType, as_columns, as_label, as_numbers, type_of
from .dates.calendar import Calendar, months_of
from .dates.zones import DAY
from .reading import read_levels, read_numbered_dates, read_numbers, seconds_of_day

_ROWS_FOR_A_MEDIAN = 20_000
_RANGE_MARGIN = 0.02  # of a range: rows like the training ones often pass its ends by a little
_FEW_ROWS = 32  # up to here, Python's comparisons are quicker than NumPy's
_NO_PARAMS = Params()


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
    has_season: bool = False  # a time is also its place in the year
    place: tuple[int, int] | None = None  # which column of how many, if the fit left some out
    calendar: Calendar | None = field(default=None, repr=False)  # of a time

    @classmethod
    def describe(
        cls, name: str, column: Array, kind: ColumnType, params: Params = _NO_PARAMS
    ) -> Self:
        """Summarise a training column."""
        if kind == "category":
            counts = Counter(map(as_label, column.tolist()))
            n_missing = counts.pop(None, 0)
            levels = tuple(sorted(map(str, counts), key=lambda level: (-counts[level], level)))
            return cls(name, kind, None, None, levels, levels[0] if levels else None, n_missing)
        present = as_numbers(column, name, kind == "datetime")
        if n_missing := int(np.isnan(present).sum()):
            present = present[~np.isnan(present)]
        if len(present) == 0:
            return cls(name, kind, None, None, (), None, n_missing)
        some = present[:: len(present) // _ROWS_FOR_A_MEDIAN + 1]
        found = (present.min(), np.partition(some, len(some) // 2)[len(some) // 2], present.max())
        low, median, high = np.clip(found, -LARGEST, LARGEST).tolist()
        if kind == "boolean":
            return cls(name, kind, None, None, (), bool(median), n_missing)
        calendar = Calendar.learn(column, present, params) if kind == "datetime" else None
        return cls(name, kind, low, high, (), median, n_missing, bool(calendar), None, calendar)

    def widened(self, older: Self) -> Self:
        """This feature with the range and levels of `older` too."""
        ends = [e for f in (self, older) for e in (f.minimum, f.maximum) if e is not None]
        return replace(
            self,
            minimum=min(ends, default=None),
            maximum=max(ends, default=None),
            levels=tuple(dict.fromkeys(self.levels + older.levels)),
            has_season=self.has_season or bool(older.calendar),
            calendar=self.dates.after(older.calendar) if older.calendar else self.calendar,
        )

    @cached_property
    def dates(self) -> Calendar:
        """A time's calendar, also in a model of 0.2.0."""
        return self.calendar or Calendar()

    @cached_property
    def column_levels(self) -> list[int]:
        """The number of levels in each column that the trees see, or 0 for a number."""
        if self.type != "datetime":
            return [len(self.levels)]
        return list(self.dates.levels.values())[: None if self.has_season else 4]

    @property
    def width(self) -> int:
        """How many columns the trees see: for a time, those of its calendar."""
        return len(self.column_levels)

    @cached_property
    def span(self) -> Floats:
        """The least and the greatest value of its first column, or zeros if it has no range."""
        ends = np.array([self.minimum or 0.0, self.maximum or 0.0])
        return self.calendar.local(ends) if self.calendar else ends

    @cached_property
    def _positions(self) -> dict[str | None, int]:
        return {level: position for position, level in enumerate(self.levels)}

    @cached_property
    def _rule(self) -> ColumnRule:
        return feature_rule(self, vars(self).get("_stored_rule"))

    def read(self, columns: Columns) -> Array:
        """Its column, with "Yes", "1,5", or 1234 for "01234", read as the service does."""
        given = column = column_named(columns, self.name)
        if self.type == "category":
            with suppress(TypeError):  # a value that cannot be hashed
                if {*column.tolist()} - {None} <= self._positions.keys():
                    return column
            return read_levels(column, self._rule, self._positions)
        column = read_numbers(column, self._rule)
        if self.type == "datetime" and column.dtype.kind != "M":
            column = read_numbered_dates(column, self._rule, self.minimum or 0, self.maximum or 0)
            if self._rule.time_column in columns:
                return column + seconds_of_day(given, columns[self._rule.time_column])
        return column

    def labels(self, column: Array) -> list[str | None]:
        """A category's names. A model of 0.1.0 knows Decimal("1.50") as "1.50", not "1.5"."""
        known, values = self._positions, column.tolist()
        if {*map(type, values)} == {str}:  # text is its own name, and this is far quicker
            return list(values)
        return [
            str(v) if isinstance(v, Decimal | Fraction) and str(v) in known else as_label(v)
            for v in values
        ]

    def numbers(self, column: Array) -> Floats:
        """The column as numbers (width, rows) or (rows,); a level is its place in `levels`."""
        if self.type == "category":
            place = self._positions.get
            return np.array([place(label, np.nan) for label in self.labels(column)], dtype=float)
        numbers = as_numbers(column, self.name, self.type == "datetime")
        return self.dates.columns(numbers)[: self.width] if self.type == "datetime" else numbers

    def plain(self, column: Array) -> Array:
        """The column as names for a category, and as numbers for any other feature."""
        return plain_column(self, column)

    def unseen(self, column: Array) -> Notice | None:
        """A warning if the column holds a level that the fit did not see."""
        for row, label in enumerate(self.labels(column)):
            if label is not None and label not in self._positions:
                detail = (
                    f"Column {self.name!r} has the category {label!r:.60}, which the model has "
                    "not seen. Such values count as missing."
                )
                return Notice("unseen_category", detail, self.name, row)
        return None

    def outside(self, column: Array, further: float | None = None) -> Notice | None:
        """A warning if the column goes clearly beyond its range, or a forecast `further` above."""
        if self.minimum is None or self.maximum is None:
            return None
        least, most = self.span.tolist()
        margin = _RANGE_MARGIN * (most - least)
        least, most = least - margin, most + max(margin, further or 0)
        given = as_numbers(column, self.name, self.type == "datetime")
        numbers = self.calendar.local(given) if self.calendar else given
        if len(numbers) <= _FEW_ROWS and all(least <= each <= most for each in numbers.tolist()):
            return None
        if not (beyond := (numbers < least) | (numbers > most)).any():
            return None
        row = int(beyond.argmax())
        value, low, high = map(self._text, (given[row], self.minimum, self.maximum))
        detail = (
            f"Column {self.name!r} is {value}, and the fit saw only {low} to {high}. "
            "No training row backs the answer there."
        )
        if further is not None and numbers[row] > most:
            detail = (
                f"The model is stale: its rows end at {high}, and {self.name!r} is {value}, "
                "past what its forecasts were validated for. Give it later rows with advance."
            )
        return Notice("outside_training_range", detail, self.name, row)

    def past_holidays(self, column: Array) -> Notice | None:
        """A warning if the column goes past the last year whose holidays are stored."""
        if not (holidays := self.dates.holidays):
            return None
        days = self.dates.local(as_numbers(column, self.name, True)) // DAY
        if not (beyond := months_of(days) // 12 + 1970 > holidays.last_year).any():
            return None
        detail = (
            f"The model knows the holidays of {holidays.country} up to {holidays.last_year}. "
            f"A later date in {self.name!r} is taken for an ordinary day."
        )
        return Notice("holidays_unknown", detail, self.name, int(beyond.argmax()))

    def _text(self, number: float) -> str:
        if self.type != "datetime":
            return f"{number:g}"
        return str(np.datetime64(int(np.clip(number, -1e13, 1e13)), "s")).removesuffix("T00:00:00")

    def check(self) -> None:
        """Refuse a stored feature that does not hold together."""
        expected = {"category": str, "boolean": bool}.get(self.type, float)
        require(self.typical is None or isinstance(self.typical, expected), "typical values")
        require(len(set(self.levels)) == len(self.levels), "levels")
        require((self.minimum is None) == (self.maximum is None), "feature ranges")
        require(not self.place or 0 <= self.place[0] < self.place[1], "feature places")


def describe_features(
    columns: Columns,
    categorical: Collection[str],
    inherited: Sequence[Feature] = (),
    left_out: Collection[str] = (),
    params: Params = _NO_PARAMS,
) -> tuple[Feature, ...]:
    """Describe the columns. Those of a base model, `inherited`, keep their types and levels."""
    older = {feature.name: feature for feature in inherited}
    for name in (*categorical, *older):
        column_named(columns, name)
    features = []
    for place, (name, column) in enumerate(columns.items()):
        if name in left_out:
            continue
        if name in older:
            feature = Feature.describe(name, column, older[name].type, params).widened(older[name])
        else:
            kind = "category" if name in categorical else type_of(column)
            feature = Feature.describe(name, column, kind, params)
        features.append(replace(feature, place=(place, len(columns))) if left_out else feature)
    for name in ("holidays", "time_zone"):
        if getattr(params, name) and not any(f.calendar for f in features):
            detail = f"{name} needs a feature that holds dates, and there is none."
            raise ParameterError("invalid_parameter", detail)
    return tuple(features)


def adopt_rules(features: Sequence[Feature], metadata: object) -> None:
    """Have the features read queries by the rules that their model's `metadata` holds, if any."""
    rules = stored_rules(metadata)
    for feature in features:
        if feature.name in rules:
            vars(feature)["_stored_rule"] = rules[feature.name]
            vars(feature).pop("_rule", None)


def column_named(columns: Columns, name: str) -> Array:
    """One column, or an error that names it."""
    if name not in columns:
        raise DataError("missing_feature", f"The feature {name!r} is absent.", name)
    return columns[name]


def feature_columns(
    features: Sequence[Feature], table: Any, n_rows: int | None = None
) -> tuple[Columns, int]:
    """The features' columns of `table`, and its number of rows. An array's are taken in order."""
    columns, n_rows = as_columns(table, n_rows, labels=False)
    if isinstance(table, Mapping) or hasattr(table, "columns"):
        if any(f.name not in columns for f in features):
            columns = {single_spaced(name): column for name, column in columns.items()} | columns
    else:
        columns = _by_place(features, list(columns.values()))
    return {f.name: f.read(columns) for f in features}, n_rows


def _by_place(features: Sequence[Feature], columns: list[Array]) -> Columns:
    """An array has the features alone, or every column that the fit was given."""
    if all(f.place and f.place[1] == len(columns) for f in features):
        return {f.name: columns[f.place[0]] for f in features if f.place}
    if len(columns) != len(features):
        detail = f"The array has {len(columns)} columns, and the model {len(features)} features."
        raise DataError("invalid_table", detail)
    return {f.name: column for f, column in zip(features, columns, strict=True)}


def as_values(features: Sequence[Feature], columns: Columns, n_rows: int) -> Floats:
    """The features as numbers (columns, rows), with NaN where missing."""
    if not (features and n_rows):
        return np.empty((len(owners(features)), n_rows))
    values = np.concatenate([f.numbers(columns[f.name]) for f in features], axis=None)
    return values.clip(-LARGEST, LARGEST, out=values).reshape(-1, n_rows)


def owners(features: Sequence[Feature]) -> Indices:
    """The feature that each column of `as_values` comes from."""
    return np.repeat(np.arange(len(features)), np.array([f.width for f in features], np.intp))


def first_columns(features: Sequence[Feature]) -> Indices:
    """The column of `as_values` that holds each feature itself."""
    return np.unique(owners(features), return_index=True)[1]


def level_counts(features: Sequence[Feature]) -> Indices:
    """The number of levels in each column of `as_values`; 0 where it is not a category."""
    return np.array([count for f in features for count in f.column_levels], np.intp)


def plain_column(feature: Feature, column: Array) -> Array:
    """The column as names for a category, and as numbers for any other feature."""
    if feature.type == "category":
        return np.array(feature.labels(column), dtype=object)
    return as_numbers(column, feature.name, feature.type == "datetime")
