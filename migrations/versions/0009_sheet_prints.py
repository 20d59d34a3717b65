"""The record of which sheets were printed."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.create_table(
        "sheet_prints",
        sa.Column("id", sa.String, primary_key=True),
        sa.Column("timetable_id", sa.String, sa.ForeignKey("timetables.id"), nullable=False, index=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("actor", sa.String, nullable=False),
        sa.Column("data", sa.Text, nullable=False),
    )
