"""Every setting. Each is read from the environment as `LINCDE_` and its name in capitals."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    field_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

MIB = 2**20
GIB = 2**30


def _split_commas(value: Any) -> Any:
    if isinstance(value, str):
        return tuple(part.strip() for part in value.split(",") if part.strip())
    return value


CommaSeparated = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split_commas)]


class Settings(BaseSettings):
    """The configuration of one process. docs/operations.md describes each field."""

    model_config = SettingsConfigDict(
        env_prefix="LINCDE_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    # Where things are kept
    data_dir: Path = Field(default=Path("lincde-data"), validate_default=True)
    database_url: str | None = Field(default=None, repr=False)
    storage_url: str | None = None
    database_grace_seconds: NonNegativeFloat = 600
    prediction_days: Annotated[float, Field(gt=0, le=36_500)] = 90

    # Access
    api_keys: CommaSeparated = Field(default=(), repr=False)
    query_keys: CommaSeparated = Field(default=(), repr=False)
    allow_unauthenticated: bool = False
    allowed_hosts: CommaSeparated = ()
    root_path: str = ""

    # Limits
    max_upload_bytes: PositiveInt = GIB
    max_columns: PositiveInt = 2000
    max_query_bytes: PositiveInt = 64 * MIB
    max_query_rows: PositiveInt = 100_000
    max_query_values: PositiveInt = 10_000_000
    max_query_predictions: PositiveInt = 500_000
    query_timeout_seconds: PositiveFloat = 60
    max_json_depth: PositiveInt = 32
    max_queued_jobs: PositiveInt = 1000
    max_queries_in_flight: PositiveInt = 128
    model_cache_bytes: PositiveInt = GIB

    # Jobs
    worker: bool = True
    worker_memory_bytes: PositiveInt | None = None
    worker_timeout_seconds: PositiveFloat = 10
    max_job_attempts: PositiveInt = 5
    max_job_seconds: PositiveFloat | None = None
    storage_patience_seconds: PositiveFloat = 60
    sweep_after_seconds: PositiveFloat = 3600
    keep_removed_seconds: NonNegativeFloat = 7 * 86_400

    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @property
    def has_keys(self) -> bool:
        """Whether requests must carry a bearer key."""
        return bool(self.api_keys or self.query_keys)

    @field_validator("data_dir")
    @classmethod
    def _absolute(cls, path: Path) -> Path:
        return path.expanduser().absolute()

    @field_validator("log_level", mode="before")
    @classmethod
    def _lower_case(cls, level: str) -> str:
        return level.lower()

    @field_validator("root_path")
    @classmethod
    def _prefix(cls, path: str) -> str:
        path = f"/{path.strip('/')}".rstrip("/")
        if not re.fullmatch(r"(?:/[\w~-][\w.~-]*)*", path, re.ASCII):
            raise ValueError("must be a plain path, such as /lincde")
        if path in ("/v1", "/v2", "/console", "/docs"):  # Stripped or not could not be told.
            raise ValueError(f"cannot be {path}, which the service's own paths begin with")
        return path

    @field_validator("database_url")
    @classmethod
    def _postgresql(cls, url: str | None) -> str | None:
        if url is None:
            return None
        scheme, _, rest = url.partition("://")
        if scheme not in ("postgres", "postgresql", "postgresql+psycopg"):
            raise ValueError("must start with postgresql://; leave it unset for SQLite")
        return f"postgresql+psycopg://{rest}"

    @field_validator("storage_url")
    @classmethod
    def _known_store(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith(("file:///", "s3://")):
            raise ValueError("must be file:///an/absolute/path or s3://bucket/prefix")
        return url
