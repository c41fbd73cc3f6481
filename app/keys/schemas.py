"""What the key routes take and answer."""

from datetime import UTC, datetime
from typing import Annotated

from pydantic import ConfigDict, Field, StringConstraints, field_validator

from ..caller import Permission
from ..schemas import LABEL_PATTERN, ModelName, Notice, Page, RequestSchema, Schema

KeyName = Annotated[str, StringConstraints(pattern=LABEL_PATTERN, min_length=1, max_length=100)]


class KeyRequest(RequestSchema):
    """A key to make."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "name": "checkout",
                    "can": ["query", "report"],
                    "models": ["demo"],
                    "requests_per_minute": 6000,
                }
            ]
        }
    )

    name: KeyName
    """Whose it is, for the log, jobs and alias moves. A key's successor may have the same name."""
    can: list[Permission] = Field(min_length=1, max_length=100)
    """Some of `query`, `report` (outcomes, ids and the monitor), `fit` (datasets, jobs and batches)
    and `admin` (all).
    """
    models: list[ModelName] | None = Field(default=None, max_length=1000)
    """The names of the models that it sees, which need not exist yet. By default, all models."""
    requests_per_minute: int | None = Field(default=None, ge=1, le=10**9)
    """The most requests in a minute, over all processes. By default there is no limit."""
    expires_at: datetime | None = None
    """When it stops working; in UTC if it has no zone. By default, never."""

    @field_validator("expires_at")
    @classmethod
    def _in_utc(cls, moment: datetime | None) -> datetime | None:
        if moment is None:
            return None
        try:
            moment = moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
        except OverflowError:
            raise ValueError("is beyond the calendar") from None
        if moment <= datetime.now(UTC):
            raise ValueError("is in the past")
        return moment


class _Terms(Schema):
    can: list[Permission]
    """What it may do."""
    models: list[str] | None
    """The names of the models that it sees; null for all."""
    requests_per_minute: int | None
    """The most requests in a minute; null for no limit."""
    expires_at: datetime | None
    """When it stops working; null for never."""


class OwnKey(_Terms):
    """What the caller may do. With `admin`, `can` lists the other permissions too."""

    id: str | None
    """The key's id; null for a key of the settings, or for none."""
    name: str | None
    """The key's name; null if the service asks for no key."""


class Key(_Terms):
    """A stored key, without its secret."""

    id: str
    """The key's id."""
    name: str
    """Whose it is."""
    created_at: datetime
    """When it was made."""
    last_used_at: datetime | None
    """Its latest request, which may take half a minute to show."""


class NewKey(Key):
    """A key that was just made."""

    key: str
    """The secret, to send as `Authorization: Bearer KEY`. It cannot be shown again."""
    warnings: list[Notice]
    """Whether the service lets in callers that have no key."""


class KeyPage(Page[Key]):
    """A page of keys, newest first."""
