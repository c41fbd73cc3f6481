"""What the job routes take and answer."""

import json
from datetime import datetime
from typing import Any, Self

from pydantic import ConfigDict, Field, ValidationInfo, field_validator, model_validator

from ..models.params import Params
from ..schemas import MOST_COLUMNS, ColumnNames, ModelName, Notice, Page, RequestSchema, Schema
from ..store.records import JobKind, JobStatus
from ..tables import ColumnType
from ..tables.censoring import NoEvent


class JobRequest(RequestSchema):
    """A fit of one dataset."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "dataset_id": "dataset_5f2b8c1d9e4a7b3c6d0e1f2a",
                    "target": "minutes",
                    "features": ["distance_km", "hour", "weather"],
                    "name": "deliveries",
                }
            ]
        }
    )

    dataset_id: str
    """The dataset to fit."""
    target: str | None = None
    """The number column whose distribution is wanted."""
    targets: list[str] | None = Field(default=None, min_length=2, max_length=5)
    """In place of `target`: two to five number columns, for a joint model.

    `exposure`, `event`, `target_upper` and `entry` are then about the first.
    """
    features: ColumnNames | None = None
    """The covariates.

    By default, every column but the targets, `event`, `target_upper`, `entry`, `weight` and a
    lone `group_by`.
    """
    categorical: ColumnNames | None = None
    """Number columns to treat as categories."""
    read_as: dict[str, ColumnType] | None = Field(default=None, max_length=MOST_COLUMNS)
    """The type of each column that has a `doubt` or a `can_be`, such as `{"rooms": "number"}`.

    As a `number` or a `datetime`, its other values are missing, also in queries to the model.
    """
    weight: str | None = None
    """A number column of row weights: a weight of 2 counts as a repeated row."""
    order_by: str | None = None
    """A column, such as a date, that later rows are forecast along. A date is found unasked."""
    group_by: str | None = None
    """A column, such as a customer, whose groups are validated whole; with `order_by`, the series.

    List it in `features` too, and known groups get sharper distributions than new ones.
    """
    exposure: str | None = None
    """A number column, such as a policy's years, that the mean response is proportional to.

    It is always a feature, so queries' rows hold it too.
    """
    event: str | None = None
    """A column of booleans, or 1 and 0. Where it is false, the response only exceeds the target."""
    no_event: NoEvent | None = None
    """The value of `event`, or a list, that means "not yet". Each other value is then a cause."""
    entry: str | None = None
    """A number column: the row is in the table only because its response exceeded this.

    A gap is a row that was watched from its start.
    """
    target_upper: str | None = None
    """A number column: the response lies between the target and this.

    A gap on either side is no bound, and equal ends are an exact value.
    """
    base_model: str | None = None
    """A model to continue on this dataset. The new one has the same features.

    It keeps its exposure and monotone effects. Its `event`, `no_event`, `target_upper` and `entry`
    are used again, if the dataset has those columns.
    """
    name: ModelName | None = None
    """The model's name. It becomes the next version of that name."""
    params: Params | None = None
    """How to fit. By default everything is chosen from the data."""

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if (self.target is None) == (self.targets is None):
            raise ValueError("give either target or targets")
        if self.event is not None and self.target_upper is not None:
            raise ValueError("give event or target_upper, not both")
        return self


class Job(Schema):
    """Work in the background: a fit, an advance, or the scoring of a dataset."""

    id: str
    """The job's id."""
    kind: JobKind
    """`fit` makes a model, `advance` its next version, and `batch` a dataset of predictions."""
    name: str | None
    """The name of what the job makes."""
    status: JobStatus
    """`succeeded`, `failed` and `cancelled` are final."""
    progress: float
    """The share of the work that is done, from 0 to 1."""
    stage: str | None = None
    """What a running job is doing, or why a queued one waits, in a few words for people to read."""
    dataset_id: str
    """The dataset that the job reads."""
    input_model_id: str | None
    """The model that a batch scores with, or that a fit or an advance goes on from."""
    request: str = "{}"
    """The body that would submit it again, as JSON text, with its defaults settled."""
    key_name: str | None = None
    """The name of the key that asked for it; null if there was none."""
    model_id: str | None
    """The model that a fit or an advance made."""
    output_dataset_id: str | None
    """The dataset that a batch made."""
    error: Notice | None
    """Why the job failed."""
    attempts: int
    """How often the job was started: more than once if a process died under it."""
    created_at: datetime
    """When the job was submitted."""
    started_at: datetime | None
    """When its latest attempt began."""
    finished_at: datetime | None
    """When it ended."""

    @field_validator("request", mode="before")
    @classmethod
    def _as_submitted(cls, task: dict[str, Any] | str, info: ValidationInfo) -> str:
        """The record holds a task, which also has what the route's address said."""
        if isinstance(task, str):
            return task
        body = {k: v for k, v in task.items() if k not in ("model_id", "name", "follows_name")}
        if info.data["kind"] == "fit":
            body["name"] = info.data["name"]
            body["base_model"] = body.pop("base_model_id", None)
            if len(body.get("targets", ())) == 1:
                (body["target"],) = body.pop("targets")
        return json.dumps({k: v for k, v in body.items() if v is not None}, ensure_ascii=False)


class JobPage(Page[Job]):
    """A page of jobs, newest first."""
