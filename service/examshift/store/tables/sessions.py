"""Colleagues who have signed on, and the console's sessions. Neither table holds a student's id."""

from datetime import datetime

from sqlalchemy import Text
from sqlmodel import Field

from examshift.store.tables.base import Identified, now_field


class ColleagueRow(Identified, table=True):
    __tablename__ = "colleagues"

    name: str = Field(unique=True)
    account: str = Field(unique=True)  # a digest of the issuer and the subject
    groups: str = Field(default="[]", sa_type=Text)  # JSON: those that gave a role at the last sign-on
    signed_in_at: datetime = now_field()


class SessionRow(Identified, table=True):
    """A student's has neither a token nor a colleague."""

    __tablename__ = "sessions"

    digest: str = Field(unique=True)
    token_id: str | None = Field(default=None, foreign_key="tokens.id", index=True)
    colleague_id: str | None = Field(default=None, foreign_key="colleagues.id", index=True)
    expires_at: datetime = now_field(index=True)
