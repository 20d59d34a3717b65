"""Contacts, e-mail, standing links and the public timetable."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

_TIME = sa.DateTime(timezone=True)


def _timetable(**options: Any) -> sa.Column[str]:
    return sa.Column("timetable_id", sa.String, sa.ForeignKey("timetables.id"), nullable=False, **options)


def _create_owned(name: str, *columns: sa.Column[Any]) -> None:
    op.create_table(
        name,
        sa.Column("id", sa.String, primary_key=True),
        _timetable(index=True),
        sa.Column("created_at", _TIME, nullable=False),
        *columns,
    )


def upgrade() -> None:
    op.create_table(
        "contacts",
        _timetable(primary_key=True),
        sa.Column("person", sa.String, primary_key=True),
        sa.Column("name", sa.String, nullable=False),
        sa.Column("email", sa.String, nullable=False),
    )
    _create_owned(
        "mail_settings",
        sa.Column("enabled", sa.Boolean, nullable=False),
        sa.Column("data", sa.Text, nullable=False),
        sa.Column("told_version", sa.Integer, nullable=False),
    )
    _create_owned(
        "mailings",
        sa.Column("number", sa.Integer, nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("requested_by", sa.String),
        sa.Column("note", sa.Text, nullable=False),
    )
    op.create_table(
        "messages",
        _timetable(primary_key=True),
        sa.Column("person", sa.String, primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("since", sa.Integer, nullable=False),
        sa.Column("always", sa.Boolean, nullable=False),
        sa.Column("state", sa.String, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("in_doubt", sa.Boolean, nullable=False),
        sa.Column("due_at", _TIME, nullable=False),
        sa.Column("outcome", sa.String),
        sa.Index("ix_messages_due", "state", "due_at"),
    )
    op.create_table(
        "mail_pace",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("next_at", _TIME, nullable=False),
        sa.Column("trouble", sa.String),
        sa.Column("trouble_since", _TIME),
    )
    _create_owned("link_keys", sa.Column("key", sa.String, nullable=False))
    _create_owned("public_pages")
    op.create_index("ix_links_holder", "links", ["timetable_id", "subject"])
