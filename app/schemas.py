"""The shapes that several resources share."""

from typing import Annotated, Generic, Protocol, Self, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints

from .ids import is_id

NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]*$"
ALIAS_PATTERN = r"^[A-Za-z][A-Za-z0-9._-]*$"
LABEL_PATTERN = r"^[^\x00-\x1f\x7f]*$"
CURSOR_PATTERN = r"^[0-9]{1,18}$"
LONGEST_NAME = 200  # of a dataset
# Every list of a request has a bound, far above what a real caller sends.
MOST_COLUMNS = 100_000

Item = TypeVar("Item")


class Schema(BaseModel):
    """The base of answers. A field's docstring is its description in OpenAPI."""

    model_config = ConfigDict(use_attribute_docstrings=True, from_attributes=True)


class RequestSchema(Schema):
    """The base of request bodies: an unknown key, NaN or infinity is an error."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, from_attributes=False)


ColumnNames = Annotated[list[str], Field(max_length=MOST_COLUMNS, fail_fast=True)]


class Located(Protocol):
    """An error or a warning, of the core or of the service."""

    @property
    def code(self) -> str: ...
    @property
    def detail(self) -> str: ...
    @property
    def column(self) -> str | None: ...
    @property
    def row(self) -> int | None: ...


class Notice(Schema):
    """A note, a warning or the reason that a job failed."""

    code: str
    """A stable name for the kind of notice."""
    detail: str
    """What happened, in a sentence."""
    column: str | None = Field(default=None, exclude_if=lambda value: value is None)
    """The column concerned, if there is one."""
    row: int | None = Field(default=None, exclude_if=lambda value: value is None)
    """The row concerned, counted from 0, if there is one."""

    @classmethod
    def of(cls, source: Located) -> Self:
        """The notice for an error or a warning."""
        return cls(code=source.code, detail=source.detail, column=source.column, row=source.row)


class Problem(Notice):
    """An error, as RFC 9457 describes it."""

    type: str = "about:blank"
    """Always `about:blank`: `code` tells errors apart."""
    title: str
    """The name of the HTTP status."""
    status: int
    """The HTTP status."""
    error: str | None = Field(default=None, exclude_if=lambda value: value is None)
    """Under `/v2`, `detail` again, where the Open Inference Protocol has it."""


class Page(Schema, Generic[Item]):
    """Part of a list, newest first."""

    # pydantic would search the whole stack for the source of each `Page[...]`, at every start.
    model_config = ConfigDict(use_attribute_docstrings=False)

    items: list[Item] = Field(description="This page's items.")
    next_cursor: str | None = Field(
        description="Pass it as `cursor` for the next page; null on the last."
    )


def _not_reserved(name: str) -> str:
    if name == "import" or is_id(name, "model"):
        raise ValueError(f"{name!r} is reserved and cannot name a model")
    return name


ModelName = Annotated[
    str,
    StringConstraints(pattern=NAME_PATTERN, max_length=100),
    AfterValidator(_not_reserved),
]
