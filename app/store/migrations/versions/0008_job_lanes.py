"""Keep what a job was foreseen to cost, and its place in the queue."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("cost", sa.JSON))
    op.add_column("jobs", sa.Column("lane", sa.Text))
    op.add_column("jobs", sa.Column("round", sa.BigInteger().with_variant(sa.Integer, "sqlite")))
    op.create_index("ix_jobs_lane_round", "jobs", ["lane", "round"])
