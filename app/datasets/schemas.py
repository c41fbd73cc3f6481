"""What the routes of datasets take and answer."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Annotated, Self

from pydantic import ConfigDict, Field, PrivateAttr, SerializeAsAny, StringConstraints

from ..errors import InvalidInputError
from ..schemas import LABEL_PATTERN, LONGEST_NAME, Notice, Page, Schema
from ..store.records import DatasetRecord
from ..tables import Alternative, ColumnRule, ColumnType, Row
from ..tables.options import ReadOptions
from ..tables.source import listed
from ..tables.text import quote

DatasetName = Annotated[str, StringConstraints(max_length=LONGEST_NAME, pattern=LABEL_PATTERN)]


class UploadOptions(ReadOptions):
    """The query string of an upload."""

    model_config = ConfigDict(extra="forbid")

    name: DatasetName | None = Field(default=None, examples=["geyser"])
    """A label, which need not be unique. A multipart upload takes its file's name by default."""


class Column(Schema):
    """One column of a dataset."""

    name: str
    """The name in the file, with no padding."""
    type: ColumnType
    """What its values are."""
    n_missing: int
    """How many rows have no value."""
    can_be: ColumnType | None = Field(default=None, exclude_if=lambda value: value is None)
    """What a job's `read_as` can make of this category, if anything."""
    doubt: Notice | None = Field(default=None, exclude_if=lambda value: value is None)
    """A stray value among numbers or dates. A job that uses the column must settle its type."""


class Dataset(Schema):
    """A stored table."""

    id: str
    """What jobs call it by."""
    name: str | None
    """The label given at upload."""
    n_rows: int
    """The number of rows."""
    size_bytes: int
    """Its size in the store."""
    columns: list[Column]
    """Its columns, in order."""
    notes: list[Notice]
    """What was inferred about the file."""
    created_at: datetime
    """When it was stored."""

    _rules: dict[str, object] = PrivateAttr(default_factory=dict)
    _alternatives: dict[str, object] = PrivateAttr(default_factory=dict)

    @classmethod
    def of(cls, record: DatasetRecord) -> Self:
        """The dataset that a record describes."""
        dataset = cls.model_validate(record)
        dataset._rules = {column["name"]: column for column in record.columns}
        dataset._alternatives = {c["name"]: c.get("alternative") for c in record.columns}
        for column in dataset.columns:
            if alternative := dataset.alternative(column.name):
                column.can_be, column.doubt = alternative.rule.type, alternative.doubt
        return dataset

    def alternative(self, name: str) -> Alternative | None:
        """How this column could be read as numbers or dates, though it is stored as text."""
        stored = self._alternatives.get(name)
        return None if stored is None else Alternative.model_validate(stored)

    def with_rules(self, rules: Iterable[ColumnRule]) -> Self:
        """The same rows, with some columns read by these rules and no longer in doubt."""
        given = {rule.name: rule for rule in rules}
        columns = [
            column.model_copy(update={"type": given[column.name].type, "doubt": None})
            if column.name in given
            else column
            for column in self.columns
        ]
        dataset = self.model_copy(update={"columns": columns})
        dataset._rules = self._rules | {name: rule.as_json() for name, rule in given.items()}
        return dataset

    def rules(self, names: Iterable[str] | None = None) -> list[ColumnRule]:
        """How these columns were read; by default, all."""
        rules = []
        for name in self._rules if names is None else names:
            if name not in self._rules:
                known = listed(map(quote, self._rules), 20)
                detail = f"The dataset has no column {quote(name)}, only {known}."
                raise InvalidInputError("unknown_column", detail, name)
            rules.append(ColumnRule.from_json(self._rules[name]))
        return rules

    def retyped(self, rules: Sequence[ColumnRule]) -> list[ColumnRule]:
        """Those of a model's rules whose column has another type here, and so may not fit."""
        stored = self.rules(rule.name for rule in rules)
        return [rule for rule, own in zip(rules, stored, strict=True) if rule.type != own.type]


class DatasetPage(Page[Dataset]):
    """Part of the list of datasets, newest first."""


class RowPage(Schema):
    """Some rows of a dataset, in order."""

    items: SerializeAsAny[list[Row]]  # A whole number keeps all its digits.
    """The rows. A missing value is null, and a datetime is ISO 8601 text in UTC."""
    next_cursor: str | None
    """The number of the next row, from 0. Pass it as `cursor`; null after the last row."""
