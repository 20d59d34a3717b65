"""Tokens and private links."""

from datetime import datetime

from sqlalchemy import Index
from sqlmodel import Field

from examshift.store.tables.base import Identified, Owned, later_field, person_field, timetable_field


class TokenRow(Identified, table=True):
    __tablename__ = "tokens"

    name: str
    role: str
    timetable_id: str | None = timetable_field(default=None)
    digest: str = Field(unique=True)
    from_environment: bool = False
    revoked_at: datetime | None = later_field()


class LinkRow(Owned, table=True):
    __tablename__ = "links"
    __table_args__ = (Index("ix_links_holder", "timetable_id", "subject"),)

    kind: str
    subject: str = person_field(unless=("kind", "room"))
    digest: str = Field(unique=True)
    revoked_at: datetime | None = later_field()
