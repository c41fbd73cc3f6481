"""The database's tables. A change here needs a migration in `migrations/versions`."""

import re
from datetime import UTC, datetime
from typing import Any, ClassVar, Literal

import sqlalchemy as sa
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from ..errors import InvalidInputError

JobKind = Literal["fit", "batch", "advance"]
JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]
ACTIVE_STATUSES = ("queued", "running")
_NOT_TEXT = re.compile("[\0\ud800-\udfff]")


def now() -> datetime:
    """This moment, in UTC."""
    return datetime.now(UTC)


def is_text(value: str) -> bool:
    """Whether SQLite and PostgreSQL can both store it."""
    return not _NOT_TEXT.search(value)


class CheckedText(sa.TypeDecorator[str]):
    """Text that SQLite and PostgreSQL both take, so that they refuse the same input."""

    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: sa.Dialect) -> str | None:
        if value is not None and not is_text(value):
            raise InvalidInputError(
                "invalid_text", f"{value!a} holds a character that is not text."
            )
        return value


class UtcTime(sa.TypeDecorator[datetime]):
    """A time that comes back in UTC, also from SQLite, which stores no zone."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


class Base(DeclarativeBase):
    """The base of every table."""

    metadata = sa.MetaData(
        naming_convention={
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "pk": "pk_%(table_name)s",
        }
    )
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        str: CheckedText,
        int: sa.BigInteger().with_variant(sa.Integer, "sqlite"),
        float: sa.Double,
        datetime: UtcTime,
        dict[str, Any]: sa.JSON(none_as_null=True),
        list[dict[str, Any]]: sa.JSON(none_as_null=True),
        list[str]: sa.JSON(none_as_null=True),
    }


class Keyed(Base):
    """A record that a request with an `Idempotency-Key` can make. See `idempotency`."""

    __abstract__ = True

    idempotency_key: Mapped[str | None] = mapped_column(index=True)
    request_digest: Mapped[str | None]


class Resource(Base):
    """A record that clients see. `position` grows with each one, and orders the lists."""

    __abstract__ = True

    position: Mapped[int] = mapped_column(primary_key=True)
    id: Mapped[str] = mapped_column(unique=True)
    name: Mapped[str | None] = mapped_column(index=True)
    created_at: Mapped[datetime] = mapped_column(default=now)


class DatasetRecord(Resource, Keyed):
    """A table, kept as Parquet. Each of `columns` holds its type and how its values were read."""

    __tablename__ = "datasets"

    n_rows: Mapped[int]
    size_bytes: Mapped[int]
    columns: Mapped[list[dict[str, Any]]]
    notes: Mapped[list[dict[str, Any]]]


class ModelRecord(Resource):
    """A fitted model. One with no name has no version. It outlives its job and its dataset."""

    __tablename__ = "models"
    __table_args__ = (sa.UniqueConstraint("name", "version"),)

    version: Mapped[int | None]
    job_id: Mapped[str | None] = mapped_column(unique=True)
    dataset_id: Mapped[str | None]
    size_bytes: Mapped[int]
    description: Mapped[dict[str, Any]]
    fingerprints: Mapped[bytes | None] = mapped_column(deferred=True)  # see `models.fingerprints`


class VersionCounter(Base):
    """The last version given to a name. It is never deleted, so no number is used twice."""

    __tablename__ = "version_counters"

    name: Mapped[str] = mapped_column(primary_key=True)
    last_version: Mapped[int]


class AliasRecord(Base):
    """`name@alias`, and the model that it points at."""

    __tablename__ = "aliases"

    name: Mapped[str] = mapped_column(primary_key=True)
    alias: Mapped[str] = mapped_column(primary_key=True)
    model_id: Mapped[str] = mapped_column(
        sa.ForeignKey("models.id", ondelete="CASCADE"), index=True
    )


class AliasMoveRecord(Base):
    """One change of an alias. A version is null where the alias did not exist."""

    __tablename__ = "alias_moves"

    position: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(index=True)
    alias: Mapped[str]
    from_version: Mapped[int | None]
    to_version: Mapped[int | None]
    is_undo: Mapped[bool]
    undone: Mapped[bool] = mapped_column(default=False)
    key_name: Mapped[str | None]
    created_at: Mapped[datetime] = mapped_column(default=now)


class MonitorRecord(Base):
    """The sums of a model's scores on reported outcomes, and what they last came to."""

    __tablename__ = "monitors"

    model_id: Mapped[str] = mapped_column(
        sa.ForeignKey("models.id", ondelete="CASCADE"), primary_key=True
    )
    target: Mapped[str] = mapped_column(primary_key=True)
    n_outcomes: Mapped[int]
    status: Mapped[str]
    coverage: Mapped[float]
    history: Mapped[list[dict[str, Any]]]


class PredictionRecord(Base):
    """A row that a version answered under the caller's id, and whether its outcome has come."""

    __tablename__ = "predictions"
    __table_args__ = (sa.Index(None, "model_id", "answered_at"),)

    row_id: Mapped[str] = mapped_column(primary_key=True)
    model_id: Mapped[str] = mapped_column(
        sa.ForeignKey("models.id", ondelete="CASCADE"), primary_key=True
    )
    target: Mapped[str] = mapped_column(primary_key=True)
    features: Mapped[dict[str, Any]]
    answered_at: Mapped[datetime]
    reported: Mapped[bool]


class ReceiptRecord(Keyed):
    """The answer to a report of outcomes that had a key. `number` counts a model's receipts."""

    __tablename__ = "outcome_receipts"

    model_id: Mapped[str] = mapped_column(
        sa.ForeignKey("models.id", ondelete="CASCADE"), primary_key=True
    )
    number: Mapped[int] = mapped_column(primary_key=True)
    target: Mapped[str]
    reference: Mapped[str]
    idempotency_key: Mapped[str | None] = mapped_column(index=True, nullable=False)
    answer: Mapped[dict[str, Any]]


class JobRecord(Resource, Keyed):
    """A job reads `dataset_id` and `input_model_id`, and `name` is that of what it makes.

    `attempts` counts the starts. Only the latest attempt may write to the record. `cost` is what
    was foreseen, and `lane` and `round` are its place in the queue.
    """

    __tablename__ = "jobs"
    __table_args__ = (sa.Index(None, "lane", "round"),)

    kind: Mapped[str]
    status: Mapped[str] = mapped_column(index=True)
    progress: Mapped[float] = mapped_column(default=0.0)
    stage: Mapped[str | None]
    attempts: Mapped[int] = mapped_column(default=0)
    request: Mapped[dict[str, Any]]
    idempotency_key: Mapped[str | None] = mapped_column(unique=True)
    dataset_id: Mapped[str]
    input_model_id: Mapped[str | None]
    key_name: Mapped[str | None]
    model_id: Mapped[str | None]
    output_dataset_id: Mapped[str | None]
    cost: Mapped[dict[str, Any] | None]
    lane: Mapped[str | None]
    round: Mapped[int | None]
    error: Mapped[dict[str, Any] | None]
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]


class JobTotal(Base):
    """How many jobs have ended each way and how long they ran, deleted ones included."""

    __tablename__ = "job_totals"

    kind: Mapped[str] = mapped_column(primary_key=True)
    status: Mapped[str] = mapped_column(primary_key=True)
    n_jobs: Mapped[int]
    seconds: Mapped[float]


class KeyRecord(Resource):
    """A named key: its hash, its terms, and how many requests its current minute has handed out."""

    __tablename__ = "keys"

    digest: Mapped[str]
    can: Mapped[list[str]]
    models: Mapped[list[str] | None]
    requests_per_minute: Mapped[int | None]
    expires_at: Mapped[datetime | None]
    last_used_at: Mapped[datetime | None]
    minute_ends_at: Mapped[float] = mapped_column(default=0.0)
    n_in_minute: Mapped[int] = mapped_column(default=0)


class Identity(Base):
    """One random id, made with the database, by which a store is known to belong to it."""

    __tablename__ = "identity"

    id: Mapped[str] = mapped_column(primary_key=True)


class WorkerRecord(Base):
    """A worker's last heartbeat, in seconds since 1970 on the database's clock."""

    __tablename__ = "workers"

    id: Mapped[str] = mapped_column(primary_key=True)
    seen_at: Mapped[float]
