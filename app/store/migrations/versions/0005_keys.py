"""Keep named keys, and whose key asked for a job or moved an alias."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

INTEGER = sa.BigInteger().with_variant(sa.Integer, "sqlite")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "keys",
        sa.Column("position", INTEGER, nullable=False),
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("name", sa.Text),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("can", sa.JSON, nullable=False),
        sa.Column("models", sa.JSON),
        sa.Column("requests_per_minute", INTEGER),
        sa.Column("expires_at", TIME),
        sa.Column("last_used_at", TIME),
        sa.Column("minute_ends_at", sa.Double, nullable=False),
        sa.Column("n_in_minute", INTEGER, nullable=False),
        sa.PrimaryKeyConstraint("position", name="pk_keys"),
        sa.UniqueConstraint("id", name="uq_keys_id"),
    )
    op.create_index("ix_keys_name", "keys", ["name"])
    for table in ("jobs", "alias_moves"):
        op.add_column(table, sa.Column("key_name", sa.Text))
