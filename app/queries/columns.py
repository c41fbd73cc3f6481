"""Predictions as the columns of a table, for `predict`, `predict-file`, `batch` and `/v2`."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

import lincde

from ..context import Context
from ..errors import InvalidInputError
from ..model_cache import LoadedModel
from ..schemas import Notice
from ..tables import frame_to_arrays
from . import recorded
from .follow_up import row_notices
from .lives import causes_of, origins
from .reading import Answer, given, given_column, predict_rows
from .requests import ColumnsQuery, LifeColumnsQuery, PredictQuery, TableQuery

MAX_PART_ROWS = 50_000
MAX_PART_VALUES = 2_000_000


def predict(context: Context, loaded: LoadedModel, query: PredictQuery) -> Answer:
    """The columns that a query asks for. With `id`, its rows are stored before it is answered."""
    predictor = loaded.model.marginal(query.target)
    names = _life_names(predictor, query)
    distribution, answer = predict_rows(context, loaded, query, len(names))
    values = _life_values(distribution, query, query.given_above)
    answer["columns"] = dict(zip(names, values, strict=True))
    if query.id is not None:
        recorded.record(context, loaded, predictor.target, query.rows, query.id, query.given_above)
    return answer


def _life_names(predictor: lincde.Predictor, asked: LifeColumnsQuery) -> list[str]:
    """`column_names`, and such as `days_left_by_90`, or with `remaining`, `days_remaining_mean`."""
    stem = predictor.target + "_remaining" * asked.remaining
    times = [str(time).removesuffix(".0") for time in asked.times]
    return column_names(stem, asked) + [
        f"{stem}_{c}_by_{t}" for c in causes_of(predictor) for t in times
    ]


def _life_values(
    distribution: lincde.Distribution, asked: LifeColumnsQuery, given_above: Any
) -> NDArray[np.float64]:
    if not (asked.remaining or asked.times):
        return column_values(distribution, asked)
    origin = origins(given_above, asked.remaining, len(distribution))
    found = distribution.incidence(origin + asked.times).values() if asked.times else []
    return np.vstack([column_values(distribution, asked, origin), *(each.T for each in found)])


def column_names(target: str, asked: ColumnsQuery) -> list[str]:
    """Such as `price_q0.05`, `price_mean` and `price_above_100`."""
    return [
        *(f"{target}_q{level}" for level in asked.levels),
        *(f"{target}_{statistic}" for statistic in asked.statistics),
        *(f"{target}_above_{str(cut).removesuffix('.0')}" for cut in asked.thresholds),
    ]


def column_values(
    distribution: lincde.Distribution,
    asked: ColumnsQuery,
    origin: NDArray[np.float64] | None = None,
) -> NDArray[np.float64]:
    """(columns, rows), in the order of `column_names`, of the responses less `origin` (rows, 1)."""
    n_levels, n_statistics = len(asked.levels), len(asked.statistics)
    values = np.empty((n_levels + n_statistics + len(asked.thresholds), len(distribution)))
    quantiles, statistics, chances = np.split(values, [n_levels, n_levels + n_statistics])
    # Making a block costs more than any one question, so each block is asked them all.
    for rows, block in distribution.blocks(len(values)):
        start = np.zeros((len(block), 1)) if origin is None else origin[rows]
        if asked.levels:
            quantiles[:, rows] = (block.quantiles(np.tile(asked.levels, (len(block), 1))) - start).T
        if asked.statistics:
            mean, std, _ = block.moments()
            median = block.quantiles(np.full((len(block), 1), 0.5))[:, 0]
            found = {"mean": mean - start[:, 0], "std": std, "median": median - start[:, 0]}
            statistics[:, rows] = [found[name] for name in asked.statistics]
        if asked.thresholds:
            chances[:, rows] = block.sf(start + asked.thresholds).T
    return values


@dataclass
class TableScorer:
    """Adds the columns to a table, a part at a time, so that memory does not grow with its rows."""

    loaded: LoadedModel
    asked: TableQuery
    n_done: int = 0
    _warnings: dict[tuple[str, str | None], Notice] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        """Of the columns that are added."""
        return _life_names(self.loaded.model.marginal(self.asked.target), self.asked)

    @property
    def warnings(self) -> list[Notice]:
        """The first of each kind so far, with rows counted in the whole table."""
        return list(self._warnings.values())

    def check(self, present: Collection[str], max_columns: int) -> None:
        """Refuse a table that lacks a feature, or cannot take the further columns."""
        for name in (rule.name for rule in self.loaded.rules if rule.name not in present):
            raise InvalidInputError("missing_feature", f"The table has no column {name!r}.", name)
        if isinstance(above := self.asked.given_above, str) and above not in present:
            raise InvalidInputError("unknown_column", f"The table has no column {above!r}.", above)
        for name in (name for name in self.names if name in present):
            detail = f"The table already has a column {name!r}."
            raise InvalidInputError("duplicate_column", detail, name)
        if (count := len(present) + len(self.names)) > max_columns:
            detail = f"The result would have {count:,} columns, and the limit is {max_columns:,}."
            raise InvalidInputError("too_many_columns", detail)

    def part_rows(self, n_columns: int) -> int:
        """How many rows a part of a table this wide should have."""
        return min(MAX_PART_ROWS, MAX_PART_VALUES // (n_columns + len(self.names)) + 1)

    def score(self, frames: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """Each part with its further columns."""
        predictor = self.loaded.model.marginal(self.asked.target)
        for frame in frames:
            columns = frame_to_arrays(frame, self.loaded.rules, first_row=self.n_done)
            read = partial(frame_to_arrays, frame, first_row=self.n_done)
            above = given_column(self.asked.given_above, read, self.n_done)
            distribution = self._given(predictor.predict(columns, n_rows=frame.height), above)
            for notice in map(Notice.of, row_notices(self.loaded, columns, self.asked, above)):
                notice.row = None if notice.row is None else self.n_done + notice.row
                self._warnings.setdefault((notice.code, notice.column), notice)
            values = _life_values(distribution, self.asked, above)
            self.n_done += frame.height
            yield frame.hstack(list(map(pl.Series, self.names, values)))

    def _given(self, distribution: lincde.Distribution, above: Any) -> lincde.Distribution:
        """With an error's row counted in the whole table."""
        try:
            return given(distribution, above)
        except lincde.DataError as error:
            row, name = self.n_done + (error.row or 0), self.asked.given_above
            detail = error.detail.replace(f"row {error.row},", f"row {row},")
            column = name if isinstance(name, str) else error.column
            raise InvalidInputError(error.code, detail, column, row) from None
