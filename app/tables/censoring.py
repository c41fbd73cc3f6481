"""The columns that say which of a table's responses are censored, and when rows entered."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, TypeAdapter, ValidationError
from typing_extensions import TypeAliasType

from lincde.spelling import read_value

from .rules import ColumnRule
from .text import UnreadableError

_Label = bool | float | str
NoEvent = TypeAliasType("NoEvent", _Label | Annotated[list[_Label], Field(max_length=100)])


class Censoring(BaseModel):
    """The column's role, and how it is read. Model files store it: only ever add fields."""

    role: Literal["event", "target_upper"]
    rule: ColumnRule

    @classmethod
    def stored_in(cls, metadata: Mapping[str, Any]) -> Self | None:
        """From a model's metadata, which may hold anything if the model was imported."""
        with suppress(ValidationError):
            return cls.model_validate(metadata.get("censoring"))
        return None

    def as_metadata(self) -> dict[str, Any]:
        """For `stored_in`."""
        return {"censoring": self.model_dump(mode="json", exclude_defaults=True)}

    def as_field(self) -> dict[str, str]:
        """As a job names it, such as `{"event": "died"}`."""
        return {self.role: self.rule.name}

    @property
    def keyword(self) -> str:
        """By which the core's fits and scores take the column."""
        return "event" if self.role == "event" else "y_upper"


_RULE = TypeAdapter(ColumnRule)


def entry_stored_in(metadata: Mapping[str, Any]) -> ColumnRule | None:
    """How a model's column of entries is read, if its metadata names one."""
    with suppress(ValidationError):
        return (
            _RULE.validate_python(metadata["entry"]).but(type="number")
            if "entry" in metadata
            else None
        )
    return None


def as_cells(values: Any, rule: ColumnRule) -> list[Any]:
    """One value or several, as the column would hold them: `yes` is true among booleans."""
    cells = []
    for value in values if isinstance(values, list | tuple) else [values]:
        try:
            cell = read_value(value, rule)
        except UnreadableError:  # Then no row has it.
            cell = None
        cells.append(value if cell is None else cell)
    return cells
