"""Create datasets, models, versions, aliases, jobs and workers."""

import secrets
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

INTEGER = sa.BigInteger().with_variant(sa.Integer, "sqlite")
TIME = sa.DateTime(timezone=True)


def _required(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)


def _create_resource(table: str, *parts: sa.schema.SchemaItem) -> None:
    op.create_table(
        table,
        _required("position", INTEGER),
        _required("id", sa.Text),
        sa.Column("name", sa.Text),
        _required("created_at", TIME),
        *parts,
        sa.PrimaryKeyConstraint("position", name=f"pk_{table}"),
        sa.UniqueConstraint("id", name=f"uq_{table}_id"),
    )
    op.create_index(f"ix_{table}_name", table, ["name"])


def upgrade() -> None:
    _create_resource(
        "datasets",
        _required("n_rows", INTEGER),
        _required("size_bytes", INTEGER),
        _required("columns", sa.JSON),
        _required("notes", sa.JSON),
    )
    _create_resource(
        "models",
        sa.Column("version", INTEGER),
        sa.Column("job_id", sa.Text),
        sa.Column("dataset_id", sa.Text),
        _required("size_bytes", INTEGER),
        _required("description", sa.JSON),
        sa.UniqueConstraint("name", "version", name="uq_models_name_version"),
        sa.UniqueConstraint("job_id", name="uq_models_job_id"),
    )
    op.create_table(
        "version_counters",
        _required("name", sa.Text),
        _required("last_version", INTEGER),
        sa.PrimaryKeyConstraint("name", name="pk_version_counters"),
    )
    op.create_table(
        "aliases",
        _required("name", sa.Text),
        _required("alias", sa.Text),
        _required("model_id", sa.Text),
        sa.PrimaryKeyConstraint("name", "alias", name="pk_aliases"),
        sa.ForeignKeyConstraint(
            ["model_id"], ["models.id"], name="fk_aliases_model_id", ondelete="CASCADE"
        ),
    )
    op.create_index("ix_aliases_model_id", "aliases", ["model_id"])
    _create_resource(
        "jobs",
        _required("kind", sa.Text),
        _required("status", sa.Text),
        _required("progress", sa.Double),
        _required("attempts", INTEGER),
        _required("request", sa.JSON),
        sa.Column("idempotency_key", sa.Text),
        _required("dataset_id", sa.Text),
        sa.Column("input_model_id", sa.Text),
        sa.Column("model_id", sa.Text),
        sa.Column("output_dataset_id", sa.Text),
        sa.Column("error", sa.JSON),
        sa.Column("started_at", TIME),
        sa.Column("finished_at", TIME),
        sa.UniqueConstraint("idempotency_key", name="uq_jobs_idempotency_key"),
    )
    op.create_index("ix_jobs_status", "jobs", ["status"])
    op.create_table(
        "job_totals",
        _required("kind", sa.Text),
        _required("status", sa.Text),
        _required("n_jobs", INTEGER),
        _required("seconds", sa.Double),
        sa.PrimaryKeyConstraint("kind", "status", name="pk_job_totals"),
    )
    identity = op.create_table(
        "identity", _required("id", sa.Text), sa.PrimaryKeyConstraint("id", name="pk_identity")
    )
    op.bulk_insert(identity, [{"id": secrets.token_hex(12)}])
    op.create_table(
        "workers",
        _required("id", sa.Text),
        _required("seen_at", sa.Double),
        sa.PrimaryKeyConstraint("id", name="pk_workers"),
    )
