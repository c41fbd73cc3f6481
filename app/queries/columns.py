"""Predictions as the columns of a table, for `predict`, `predict-file`, `batch` and `/v2`."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field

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
from .reading import Answer, predict_rows
from .requests import ColumnsQuery, PredictQuery

MAX_PART_ROWS = 50_000
MAX_PART_VALUES = 2_000_000


def predict(context: Context, loaded: LoadedModel, query: PredictQuery) -> Answer:
    """The columns that a query asks for. With `id`, its rows are stored before it is answered."""
    target = loaded.model.marginal(query.target).target
    names = column_names(target, query)
    distribution, answer = predict_rows(context, loaded, query, len(names))
    answer["columns"] = dict(zip(names, column_values(distribution, query), strict=True))
    if query.id is not None:
        recorded.record(context, loaded, target, query.rows, query.id)
    return answer


def column_names(target: str, asked: ColumnsQuery) -> list[str]:
    """Such as `price_q0.05`, `price_mean` and `price_above_100`."""
    return [
        *(f"{target}_q{level}" for level in asked.levels),
        *(f"{target}_{statistic}" for statistic in asked.statistics),
        *(f"{target}_above_{str(cut).removesuffix('.0')}" for cut in asked.thresholds),
    ]


def column_values(distribution: lincde.Distribution, asked: ColumnsQuery) -> NDArray[np.float64]:
    """(columns, rows), in the order of `column_names`."""
    n_levels, n_statistics = len(asked.levels), len(asked.statistics)
    values = np.empty((n_levels + n_statistics + len(asked.thresholds), len(distribution)))
    quantiles, statistics, chances = np.split(values, [n_levels, n_levels + n_statistics])
    # Making a block costs more than any one question, so each block is asked them all.
    for rows, block in distribution.blocks(len(values)):
        if asked.levels:
            quantiles[:, rows] = block.quantiles(np.tile(asked.levels, (len(block), 1))).T
        if asked.statistics:
            mean, std, _ = block.moments()
            median = block.quantiles(np.full((len(block), 1), 0.5))[:, 0]
            found = {"mean": mean, "std": std, "median": median}
            statistics[:, rows] = [found[name] for name in asked.statistics]
        if asked.thresholds:
            chances[:, rows] = block.sf(np.tile(asked.thresholds, (len(block), 1))).T
    return values


@dataclass
class TableScorer:
    """Adds the columns to a table, a part at a time, so that memory does not grow with its rows."""

    loaded: LoadedModel
    asked: ColumnsQuery
    n_done: int = 0
    _warnings: dict[tuple[str, str | None], Notice] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        """Of the columns that are added."""
        return column_names(self.loaded.model.marginal(self.asked.target).target, self.asked)

    @property
    def warnings(self) -> list[Notice]:
        """The first of each kind so far, with rows counted in the whole table."""
        return list(self._warnings.values())

    def check(self, present: Collection[str], max_columns: int) -> None:
        """Refuse a table that lacks a feature, or cannot take the further columns."""
        for name in (rule.name for rule in self.loaded.rules if rule.name not in present):
            raise InvalidInputError("missing_feature", f"The table has no column {name!r}.", name)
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
            for notice in map(Notice.of, row_notices(self.loaded, columns, self.asked)):
                notice.row = None if notice.row is None else self.n_done + notice.row
                self._warnings.setdefault((notice.code, notice.column), notice)
            values = column_values(predictor.predict(columns, n_rows=frame.height), self.asked)
            self.n_done += frame.height
            yield frame.hstack(list(map(pl.Series, self.names, values)))
