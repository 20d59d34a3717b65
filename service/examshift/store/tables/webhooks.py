"""Webhooks and their outbox."""

from datetime import datetime

from sqlalchemy import Text
from sqlmodel import Field, SQLModel

from examshift.store.tables.base import Owned, later_field, now_field


class WebhookRow(Owned, table=True):
    __tablename__ = "webhooks"

    url: str
    secret: str
    moves_only: bool
    follows: str = "working"
    relayed_version: int  # the log is in the outbox up to here
    disabled_at: datetime | None = later_field()


class DeliveryRow(SQLModel, table=True):
    """The outbox."""

    __tablename__ = "deliveries"

    webhook_id: str = Field(foreign_key="webhooks.id", primary_key=True)
    version: int = Field(primary_key=True)
    body: str = Field(sa_type=Text)
    state: str = Field(default="pending", index=True)
    attempts: int = 0
    due_at: datetime = now_field()
    outcome: str | None = None
    mark: str | None = None  # ends the message's id, as a restore can give a version to other events
