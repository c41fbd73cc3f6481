"""The first steps of every query: its rows become the model's columns, and its answer is begun."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import lincde

from ..context import Context
from ..datasets import service as datasets
from ..datasets.schemas import Dataset
from ..errors import InvalidInputError
from ..model_cache import LoadedModel
from ..schemas import Notice
from ..tables import ColumnRule, Row, Value, rows_to_arrays
from . import requests
from .follow_up import row_notices
from .limits import check_predictions, check_size

MAX_GROUPS = 10_000

Answer = dict[str, Any]
Columns = dict[str, NDArray[Any]]


def begin(loaded: LoadedModel, notices: Iterable[lincde.Notice]) -> Answer:
    """What all answers share."""
    warnings = [Notice.of(each).model_dump() for each in dict.fromkeys(notices)]
    return {"model_id": loaded.id, "warnings": warnings}


def add_warning(answer: Answer, notice: lincde.Notice) -> None:
    """Add one that was found late, unless the answer has one of its kind."""
    if all(each["code"] != notice.code for each in answer["warnings"]):
        answer["warnings"].append(Notice.of(notice).model_dump())


def read_rows(
    context: Context,
    loaded: LoadedModel,
    query: requests.RowsQuery | requests.ProfileQuery,
    values_per_row: int,
) -> tuple[Columns, Answer]:
    """The rows as columns, once the query is known to be within the limits."""
    rows: list[Row] | requests.ReadRows = query.rows or []
    check_size(context.settings, len(rows), values_per_row)
    if isinstance(rows, requests.ReadRows):
        columns = rows.columns
    else:
        columns = rows_to_arrays(rows, loaded.rules)
    return columns, begin(loaded, row_notices(loaded, columns, query))


def predict_rows(
    context: Context, loaded: LoadedModel, query: requests.MarginalQuery, values_per_row: int
) -> tuple[lincde.Distribution, Answer]:
    """The rows' distributions."""
    predictor = loaded.model.marginal(query.target)
    columns, answer = read_rows(context, loaded, query, values_per_row)
    return given(predictor.predict(columns, n_rows=len(query.rows)), query.given_above), answer


def given(distribution: lincde.Distribution, above: Any) -> lincde.Distribution:
    """Given that the responses exceed `above`, unless that is None."""
    return distribution if above is None else distribution.given(above)


def given_column(
    above: Any, read: Callable[[list[ColumnRule]], Columns], first_row: int = 0
) -> Any:
    """`given_above` as numbers. If it is a column's name, `read` reads it."""
    if not isinstance(above, str):
        return above
    values = read([ColumnRule(name=above, type="number")])[above]
    if (is_missing := np.isnan(values)).any():
        raise lacking("invalid_value", above, first_row + int(is_missing.argmax()))
    return values


@dataclass(frozen=True)
class Source:
    """A query's own rows or a stored dataset, for the queries that take either."""

    context: Context
    rows: list[Row] | Dataset
    is_limited: bool = True  # as a query is; a job may read more

    @classmethod
    def of(
        cls, context: Context, loaded: LoadedModel, query: requests.SourceQuery, values_per_row: int
    ) -> "Source":
        """The query's source, once it is known to be within the limits."""
        source = cls(context, query.rows or datasets.get_dataset(context, query.dataset_id or ""))
        check_size(context.settings, len(source), values_per_row)
        check_predictions(context.settings, loaded, query.target, len(source))
        return source

    def __len__(self) -> int:
        return self.rows.n_rows if isinstance(self.rows, Dataset) else len(self.rows)

    def read(self, rules: Sequence[ColumnRule], absent: str = "missing_feature") -> Columns:
        """The columns that the rules name. `absent` is the code for one that is not there."""
        try:
            if not isinstance(self.rows, Dataset):
                return rows_to_arrays(self.rows, rules)
            if self.is_limited:
                check_size(self.context.settings, len(self), len(rules))
            return datasets.read_arrays(self.context, self.rows, rules)
        except InvalidInputError as error:
            if error.code != "missing_feature" or absent == "missing_feature":
                raise
            raise lacking(absent, error.column or "", error.row) from None

    def keys(self, name: str) -> list[Value]:
        """A column's values as JSON has them, to group the rows by."""
        if isinstance(self.rows, Dataset):
            keys = datasets.read_values(self.context, self.rows, name)
        else:
            keys = [_key(row, name, index) for index, row in enumerate(self.rows)]
        if (count := len(set(keys))) > MAX_GROUPS:
            detail = f"{name!r} makes {count:,} groups, and the limit is {MAX_GROUPS:,}."
            raise InvalidInputError("too_many_groups", detail, name)
        return keys


def lacking(code: str, name: str, row: int | None = None) -> InvalidInputError:
    """The error for a row, or a whole dataset, that has no value in a column."""
    place = "The dataset" if row is None else f"Row {row}"
    return InvalidInputError(code, f"{place} has no {name!r}.", name, row)


def _key(row: object, name: str, index: int) -> Value:
    if not isinstance(row, dict):
        raise InvalidInputError("invalid_row", f"Row {index} is not an object.", row=index)
    if name not in row:
        raise lacking("unknown_column", name, index)
    key: Value = row[name]
    if isinstance(key, list | dict):
        detail = f"Column {name!r}, row {index}: a list or an object cannot name a group."
        raise InvalidInputError("invalid_value", detail, name, index)
    return key
