"""The answers with which each timetable's files were read."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "read_answers",
        sa.Column("id", sa.String, primary_key=True),
        sa.Column("timetable_id", sa.String, sa.ForeignKey("timetables.id"), nullable=False, index=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("data", sa.Text, nullable=False),
    )
