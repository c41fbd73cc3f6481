"""Keep what each request with an `Idempotency-Key` asked for, and let an upload have a key."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("datasets", sa.Column("idempotency_key", sa.Text))
    op.create_index("ix_datasets_idempotency_key", "datasets", ["idempotency_key"])
    for table in ("datasets", "jobs", "outcome_receipts"):
        op.add_column(table, sa.Column("request_digest", sa.Text))
