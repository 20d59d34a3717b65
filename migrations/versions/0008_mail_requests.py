"""Notes and footers that wait for a second approver, and mail that is held after a restore."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column("mail_settings", sa.Column("held", sa.Boolean, nullable=False, server_default=sa.false()))
    op.create_table(
        "mail_requests",
        sa.Column("id", sa.String, primary_key=True),
        sa.Column("timetable_id", sa.String, sa.ForeignKey("timetables.id"), nullable=False, index=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("kind", sa.String, nullable=False),
        sa.Column("note", sa.Text, nullable=False),
        sa.Column("data", sa.Text, nullable=False),
        sa.Column("actor", sa.String, nullable=False),
        sa.Column("state", sa.String, nullable=False),
        sa.Column("decided_at", sa.DateTime(timezone=True)),
        sa.Column("decided_by", sa.String),
    )
