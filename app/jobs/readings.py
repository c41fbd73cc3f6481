"""Objects to a fit that would use a column whose reading is in doubt, and lets the job settle it.

A column of numbers or dates with stray values is stored as text, so that either reading stays open.
"""

import json
from collections.abc import Collection, Mapping, Sequence

import polars as pl

from ..context import Context
from ..datasets import service as datasets
from ..datasets.schemas import Dataset
from ..errors import InvalidInputError
from ..tables import ColumnRule, ColumnType
from ..tables.columns import read_column
from ..tables.text import option, quote
from .schemas import JobRequest

MOST_STRAYS = 10_000  # A model lists each one, to read it in a query as it was read in the fit.


def settled_dataset(
    context: Context, dataset_id: str, read_as: Mapping[str, ColumnType]
) -> Dataset:
    """The dataset as a fit sees it: each column of `read_as` has that type, and no doubt."""
    dataset = datasets.get_dataset(context, dataset_id)
    return dataset.with_rules(
        _settled_rule(context, dataset, rule, read_as[rule.name])
        for rule in dataset.rules(list(read_as))
    )


def readings_of(dataset: Dataset, request: JobRequest) -> dict[str, ColumnType]:
    """The job's `read_as`, and a category of each column of dates that it lists as categorical."""
    dates = {column.name for column in dataset.columns if column.type == "datetime"}
    levels: dict[str, ColumnType] = {n: "category" for n in request.categorical or [] if n in dates}
    return levels | (request.read_as or {})


def warnings_for(dataset: Dataset, names: Collection[str]) -> list[dict[str, object]]:
    """The notes on these columns that a model of them should repeat, for its metadata."""
    notes = [note for note in dataset.notes if note.code == "maybe_missing"]
    return [note.model_dump() for note in notes if note.column in names]


def refuse_doubts(
    dataset: Dataset,
    features: Collection[str],
    others: Collection[str],
    categorical: Collection[str],
    inherited: Sequence[ColumnRule],
) -> None:
    """`others` must be numbers or dates. A feature may be settled as a category already."""
    levels = {*categorical, *(rule.name for rule in inherited if rule.type == "category")}
    unsettled = {*others, *(name for name in features if name not in levels)}
    doubtful = [column for column in dataset.columns if column.doubt and column.name in unsettled]
    if not doubtful or (doubt := doubtful[0].doubt) is None:
        return
    detail = doubt.detail
    if len(doubtful) > 1:
        detail += f" Stray values are also in {', '.join(quote(c.name) for c in doubtful[1:])}."
    types = {column.name: column.can_be for column in doubtful}
    detail += f" Give the job {_read_as(types)} to read such values as missing"
    if not inherited and not any(name in others for name in types):
        detail += f", or {_read_as(dict.fromkeys(types, 'category'))} to make every value a level"
        detail += ", or features that leave such columns out"
    raise InvalidInputError("doubtful_column", f"{detail}.", doubt.column, doubt.row)


def with_gaps(inherited: Sequence[ColumnRule], dataset: Dataset) -> list[ColumnRule]:
    """A base model's rules, which now also take for missing what this dataset's do."""
    own = dataset.rules(rule.name for rule in inherited)
    return [
        rule.but(gaps=sorted({*rule.gaps, *new.gaps})) if new.type == rule.type else rule
        for rule, new in zip(inherited, own, strict=True)
    ]


def _settled_rule(
    context: Context, dataset: Dataset, rule: ColumnRule, wanted: ColumnType
) -> ColumnRule:
    if wanted == rule.type:
        return rule
    if (rule.type, wanted) == ("number", "category"):
        return rule.but(type=wanted, decimal=rule.decimal or "point")
    if (rule.type, wanted) == ("datetime", "category"):
        return rule.but(type=wanted, date_order=rule.date_order or "ymd")
    if (rule.type, wanted) == ("boolean", "category"):
        return rule  # It is two levels already.
    name, alternative = rule.name, dataset.alternative(rule.name)
    if alternative is None or alternative.rule.type != wanted:
        fix = f"Upload with {option(wanted, name)}"
        detail = f"{quote(name)} is stored as a {rule.type}, and cannot be read as a {wanted}."
        raise InvalidInputError("invalid_reading", f"{detail} {fix}.", name)
    texts = datasets.read_arrays(context, dataset, [rule])[name]
    strays = read_column(pl.Series(texts.tolist(), dtype=pl.String), alternative.rule).errors
    if len(strays) > MOST_STRAYS:
        detail = (
            f"{quote(name)} has {len(strays):,} different values that are not of the type "
            f"{wanted}; the limit is {MOST_STRAYS:,}. Mend the file, or leave the column out."
        )
        raise InvalidInputError("invalid_reading", detail, name)
    return alternative.rule.but(gaps=(*alternative.rule.gaps, *strays))


def _read_as(types: Mapping[str, str | None]) -> str:
    return f'"read_as": {json.dumps(types, ensure_ascii=False)}'
