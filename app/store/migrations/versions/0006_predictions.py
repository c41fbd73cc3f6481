"""Keep the predictions that were asked for by id, until their outcomes come."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "predictions",
        sa.Column("row_id", sa.Text, nullable=False),
        sa.Column("model_id", sa.Text, nullable=False),
        sa.Column("target", sa.Text, nullable=False),
        sa.Column("features", sa.JSON, nullable=False),
        sa.Column("answered_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("reported", sa.Boolean, nullable=False),
        sa.PrimaryKeyConstraint("row_id", "model_id", "target", name="pk_predictions"),
        sa.ForeignKeyConstraint(
            ["model_id"], ["models.id"], name="fk_predictions_model_id", ondelete="CASCADE"
        ),
    )
    op.create_index(
        "ix_predictions_model_id_answered_at", "predictions", ["model_id", "answered_at"]
    )
