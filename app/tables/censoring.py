"""The column that says which of a table's responses are censored."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Literal, Self

from pydantic import BaseModel, ValidationError

from .rules import ColumnRule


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
