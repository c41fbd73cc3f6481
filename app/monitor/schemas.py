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
    """Rows that hold the features and the target. Only sums of their scores are stored."""
    at: datetime | None = Field(default=None, strict=False)
    """When they happened; by default, now. A time with no zone is in UTC."""

    @field_validator("at")
    @classmethod
    def _in_utc(cls, at: datetime | None) -> datetime | None:
        if at is None:
            return None
        if not 1 < at.year < 9999:
            raise ValueError("must be in the years 2 to 9998")
        return at.astimezone(UTC) if at.tzinfo else at.replace(tzinfo=UTC)


class OutcomesReceipt(Answer):
    """What a report of outcomes did."""

    n_rows: int
    """The outcomes in this report."""
    n_outcomes: int
    """The model's outcomes so far, with these."""
    status: Status
    """The monitor's status, with these."""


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
    n_outcomes: int
    """All the outcomes so far."""
    recent: OutcomeScores | None
    """The latest 500 outcomes, or the latest report if it is larger; null if there are none."""
    periods: list[Period]
    """Those that have outcomes, oldest first. Days before the latest 400 are in the first."""
