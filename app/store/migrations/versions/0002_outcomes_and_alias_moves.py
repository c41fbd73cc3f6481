"""Keep the moves of aliases, and the scores of reported outcomes."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

INTEGER = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def _required(**kinds: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in kinds.items()]


def _create_for_model(table: str, key: str, **kinds: Any) -> None:
    op.create_table(
        table,
        *_required(model_id=sa.Text, **kinds),
        sa.PrimaryKeyConstraint("model_id", key, name=f"pk_{table}"),
        sa.ForeignKeyConstraint(
            ["model_id"], ["models.id"], name=f"fk_{table}_model_id", ondelete="CASCADE"
        ),
    )


def upgrade() -> None:
    op.create_table(
        "alias_moves",
        *_required(position=INTEGER, name=sa.Text, alias=sa.Text, is_undo=sa.Boolean),
        *_required(undone=sa.Boolean, created_at=sa.DateTime(timezone=True)),
        sa.Column("from_version", INTEGER),
        sa.Column("to_version", INTEGER),
        sa.PrimaryKeyConstraint("position", name="pk_alias_moves"),
    )
    op.create_index("ix_alias_moves_name", "alias_moves", ["name"])
    _create_for_model(
        "monitors",
        "target",
        target=sa.Text,
        n_outcomes=INTEGER,
        status=sa.Text,
        coverage=sa.Double,
        history=sa.JSON,
    )
    _create_for_model(
        "outcome_receipts",
        "number",
        number=INTEGER,
        target=sa.Text,
        reference=sa.Text,
        idempotency_key=sa.Text,
        answer=sa.JSON,
    )
    op.create_index("ix_outcome_receipts_idempotency_key", "outcome_receipts", ["idempotency_key"])
