"""Keep hashes of the rows that a model was fitted on."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("models", sa.Column("fingerprints", sa.LargeBinary))
