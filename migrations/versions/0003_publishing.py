"""Published versions, requests to publish, and the version that a webhook follows."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    for column in (
        sa.Column("publishing", sa.String, nullable=False, server_default="automatic"),
        sa.Column("publication", sa.Integer),
        sa.Column("published_version", sa.Integer),
        sa.Column("published_rooms", sa.Boolean, nullable=False, server_default=sa.true()),
        sa.Column("second_approver", sa.Boolean, nullable=False, server_default=sa.false()),
    ):
        op.add_column("timetables", column)
    op.add_column("webhooks", sa.Column("follows", sa.String, nullable=False, server_default="working"))
    op.create_table(
        "publication_requests",
        sa.Column("id", sa.String, primary_key=True),
        sa.Column("timetable_id", sa.String, sa.ForeignKey("timetables.id"), nullable=False, index=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("rooms", sa.Boolean, nullable=False),
        sa.Column("actor", sa.String, nullable=False),
        sa.Column("reason", sa.String),
        sa.Column("state", sa.String, nullable=False),
        sa.Column("decided_at", sa.DateTime(timezone=True)),
        sa.Column("decided_by", sa.String),
        sa.Column("decision_reason", sa.String),
    )
