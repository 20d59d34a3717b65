"""Colleagues who have signed on, and the console's sessions."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "colleagues",
        sa.Column("id", sa.String, primary_key=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("name", sa.String, nullable=False, unique=True),
        sa.Column("account", sa.String, nullable=False, unique=True),
        sa.Column("groups", sa.Text, nullable=False),
        sa.Column("signed_in_at", sa.DateTime(timezone=True), nullable=False),
    )
    op.create_table(
        "sessions",
        sa.Column("id", sa.String, primary_key=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("digest", sa.String, nullable=False, unique=True),
        sa.Column("token_id", sa.String, sa.ForeignKey("tokens.id"), index=True),
        sa.Column("colleague_id", sa.String, sa.ForeignKey("colleagues.id"), index=True),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False, index=True),
    )
