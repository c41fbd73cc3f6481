"""`forecast`: the model makes the future rows, and the query adds what only its sender knows."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import ConfigDict, Field
from typing_extensions import TypeAliasType

import lincde

from ..context import Context
from ..errors import InvalidInputError
from ..model_cache import LoadedModel
from ..models.description import row_value
from ..tables import ColumnRule, Row, Value, rows_to_arrays
from . import answers
from .columns import column_names, column_values
from .follow_up import row_notices
from .limits import check_predictions, check_size
from .reading import Answer, Columns, begin
from .requests import ByRow, ColumnsQuery, Rows

Series = TypeAliasType("Series", str | int | float | bool | Row)


class ForecastQuery(ColumnsQuery):
    """Asks for the next dates of every series. The model must have been fitted on dated rows."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"steps": 7, "levels": [0.1, 0.9]}]})

    steps: int = Field(ge=1, le=100_000)
    """How many dates ahead, at the rhythm of the model's table."""
    series: ByRow[Series] | None = None
    """Only these series: each is a value, or an object if several columns name a series."""
    rows: Rows | None = None
    """Future values of features, such as a price, with the date and the series that they are for.

    A row with no date is for all dates, and one with no series for all series.
    """
    features: bool = False
    """Also answer every other feature's column, to send these rows to a query such as `total`."""


class Forecast(answers.Answer):
    """The future rows and their predictions, a series at a time."""

    columns: dict[str, list[Value]]
    """The date, the columns that name the series, any `features`, and then those of `predict`."""


def forecast(context: Context, loaded: LoadedModel, query: ForecastQuery) -> Answer:
    """The columns that `predict` gives for the model's next rows."""
    predictor, model = loaded.model.marginal(query.target), loaded.model
    names = column_names(predictor.target, query)
    n_rows = query.steps * len(next(iter(model.next_rows(1, query.series).values())))
    check_size(context.settings, n_rows, len(names) + len(model.features))
    check_predictions(context.settings, loaded, query.target, n_rows)
    assert model.schedule is not None
    features = {feature.name: feature for feature in model.features}
    naming = [features[name] for name in (model.schedule.clock, *model.schedule.key)]
    columns = model.next_rows(query.steps, query.series)
    shown = {feature.name: _shown(feature, columns[feature.name]) for feature in naming}
    columns |= _given(query.rows or [], loaded.rules, naming, columns, shown)
    values = column_values(predictor.predict(columns, n_rows=n_rows), query)
    if query.features:
        shown |= {n: _shown(each, columns[n]) for n, each in features.items() if n not in shown}
    answer = begin(loaded, row_notices(loaded, columns, query))
    return answer | {"columns": shown | dict(zip(names, values, strict=True))}


def _given(
    rows: list[Row],
    rules: Sequence[ColumnRule],
    naming: list[lincde.Feature],
    future: Columns,
    shown: dict[str, list[Value]],
) -> Columns:
    """The features that the rows give, or that the `future` rows lack, for each of those."""
    rows_to_arrays(rows, [])  # Refuses a row that is no object.
    names = [feature.name for feature in naming]
    mentioned = {name for row in rows for name in row}
    wanted = [r for r in rules if r.name in {*names, *mentioned} or r.name not in future]
    read = rows_to_arrays([dict.fromkeys(r.name for r in wanted) | row for row in rows], wanted)
    cells, own = (
        list(zip(*(_compared(f, table[f.name]) for f in naming), strict=True))
        for table in (future, read)
    )
    found: Columns = {}
    for name in (rule.name for rule in wanted if rule.name not in names):
        # The rows that give it, by which of the date and the series they name, and then by those.
        giving: dict[tuple[bool, ...], dict[tuple[Any, ...], int]] = defaultdict(dict)
        for index, row in enumerate(rows):
            if name in row:
                table = giving[tuple(each in row for each in names)]
                if table.setdefault(own[index], index) != index:
                    detail = f"Rows {table[own[index]]} and {index} both give {name!r} for one row."
                    raise InvalidInputError("invalid_row", detail, name, index)
        source = np.full(len(cells), -1)
        for named in sorted(giving, key=lambda each: (sum(each), each)):  # the more exact ones last
            for place, cell in enumerate(cells):
                key = tuple(
                    v if is_named else None for v, is_named in zip(cell, named, strict=True)
                )
                source[place] = giving[named].get(key, source[place])
        if (lacking := source < 0).any() and name not in future:
            which = " and ".join(f"{n} {values[lacking.argmax()]}" for n, values in shown.items())
            detail = (
                f"The forecast needs {name!r} for {which}. Give it in rows, with the date and "
                "the series; null is a missing value."
            )
            raise InvalidInputError("missing_feature", detail, name)
        found[name] = read[name][source]
        if lacking.any():
            found[name][lacking] = future[name][lacking]
    return found


def _compared(feature: lincde.Feature, column: Any) -> list[Any]:
    """Values that are equal where the model takes them for the same: any day of its month, say."""
    plain = feature.plain(column)
    plain = feature.dates.local(plain) if feature.type == "datetime" else plain
    return [None if each != each else each for each in plain.tolist()]


def _shown(feature: lincde.Feature, column: Any) -> list[Value]:
    """As JSON has them."""
    if feature.type == "boolean":
        return [None if each != each else bool(each) for each in column.tolist()]
    plain = [None if each != each else each for each in feature.plain(column).tolist()]
    texts = {each: row_value(feature, each) for each in set(plain)}
    return [texts[each] for each in plain]
