"""Requests to publish, which wait for a second approver."""

from datetime import datetime

from examshift.store.tables.base import Owned, later_field


class PublicationRequestRow(Owned, table=True):
    __tablename__ = "publication_requests"

    version: int
    rooms: bool
    actor: str
    reason: str | None = None
    state: str = "waiting"
    decided_at: datetime | None = later_field()
    decided_by: str | None = None
    decision_reason: str | None = None
