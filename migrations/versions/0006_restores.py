"""When each timetable was restored, and webhook ids that name the events they carry."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "restores",
        sa.Column("id", sa.String, primary_key=True),
        sa.Column("timetable_id", sa.String, sa.ForeignKey("timetables.id"), nullable=False, index=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("streamed_to", sa.Text, nullable=False),
    )
    op.add_column("deliveries", sa.Column("mark", sa.String))
