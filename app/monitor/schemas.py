"""What the monitor's routes take and answer."""

from datetime import UTC, date, datetime
from typing import Literal

from pydantic import Field, field_validator

from ..queries.answers import Answer
from ..queries.requests import KNOWN_ROWS, KnownQuery, Rows, example
from ..schemas import Schema
from .drift import Status

PeriodLength = Literal["day", "week", "month"]


class OutcomesReport(KnownQuery):
    """Rows whose response has become known."""

    model_config = example(rows=KNOWN_ROWS)

    rows: Rows
    """Rows that hold the target, and either the features or `id`."""
    id: str | None = None
    """The key of the rows that holds the ids which `predict` was given. Each outcome then goes,
    once, to the version of this model's name that answered it."""
    at: datetime | None = Field(default=None, strict=False)
    """When they happened; by default, the rows' own dates if the model is dated, and else now. A
    time with no zone is in UTC."""

    @field_validator("at")
    @classmethod
    def _in_utc(cls, at: datetime | None) -> datetime | None:
        if at is None:
            return None
        if not 1 < at.year < 9999:
            raise ValueError("must be in the years 2 to 9998")
        return at.astimezone(UTC) if at.tzinfo else at.replace(tzinfo=UTC)


class VersionReceipt(Schema):
    """What a report of outcomes did to one version."""

    model_id: str
    """The version's id."""
    version: int | None
    """Its number; null for a model with no name."""
    n_rows: int
    """The outcomes of this report that went to it."""
    n_outcomes: int
    """Its outcomes so far, with these."""
    status: Status
    """Its monitor's status, with these."""


class OutcomesReceipt(Answer):
    """What a report of outcomes did."""

    n_rows: int
    """The outcomes in this report."""
    n_outcomes: int
    """The outcomes so far of `model_id`, the version that the report was sent to."""
    status: Status
    """That version's status now."""
    n_matched: int | None = None
    """With `id`: the outcomes that a prediction was waiting for."""
    n_unmatched: int | None = None
    """With `id`: the others, which were not counted."""
    versions: list[VersionReceipt] = Field(default=[])
    """The versions that got outcomes."""


class OutcomeScores(Schema):
    """How a model did on some outcomes."""

    n_outcomes: int
    """How many there were."""
    coverage: float
    """The share that fell in their central 90% intervals."""
    crps: float | None
    """Their mean continuous ranked probability score; lower is better. Null under censoring."""
    actual_over_expected: float | None
    """Their sum over the sum of their predicted means; null if that is zero.

    With `event`, it is the events over those expected in their time. With `target_upper`, null.
    """


class Period(OutcomeScores):
    """How a model did on the outcomes of some days, in UTC."""

    start: date
    """The first day that has an outcome."""
    end: date
    """The last."""


class Move(Schema):
    """A segment or a series whose outcomes have been off their predictions since `since`."""

    column: str
    """The feature."""
    value: str
    """Its value."""
    n_outcomes: int
    """The outcomes that have it."""
    shift: float
    """How far above their predictions they were, in standard deviations."""
    actual_over_expected: float | None
    """As in `recent`."""


class Monitor(Schema):
    """Whether a model still holds, by the outcomes that were reported to it."""

    model_id: str
    """The model. Each version has its own outcomes."""
    target: str
    """The response."""
    status: Status
    """`drifting` if the latest outcomes are clearly at odds with their predictions."""
    reasons: list[str]
    """For `drifting`, what is at odds, in a sentence each."""
    since: date | None
    """For `drifting`, the day on which the drift most likely began."""
    moved: list[Move]
    """For `drifting`, up to 100 segments or series that moved, the clearest first."""
    n_outcomes: int
    """All the outcomes so far."""
    recent: OutcomeScores | None
    """The latest 500 outcomes, or the latest report or day if larger; null if there are none."""
    causes: dict[str, float] = Field(default={})
    """For a model with several causes: each one's recent endings over those expected."""
    periods: list[Period]
    """Those that have outcomes, oldest first. Days before the latest 400 are in the first."""
