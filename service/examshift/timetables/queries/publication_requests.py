"""Reading the requests to publish that wait for a second approver, or have had their answer."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel
from sqlmodel import Session, col, select

from examshift.store.tables import PublicationRequestRow
from examshift.timetables.repository import Repository
from examshift.timetables.state_cache import tip_of

RequestState = Literal["waiting", "approved", "declined", "withdrawn", "superseded"]


class PublicationRequest(BaseModel):
    """`actor` asked for `version` to be published. A later request or publication supersedes it."""

    id: str
    timetable_id: str
    created_at: datetime
    version: int
    rooms: bool
    actor: str
    reason: str | None
    state: RequestState
    decided_at: datetime | None
    decided_by: str | None
    decision_reason: str | None


def from_row(row: PublicationRequestRow) -> PublicationRequest:
    return PublicationRequest(**row.model_dump())


def waiting_row(session: Session, timetable: str) -> PublicationRequestRow | None:
    """At most one waits."""
    query = select(PublicationRequestRow).filter_by(timetable_id=timetable, state="waiting")
    return session.exec(query).first()


def waiting_in(session: Session, timetable: str) -> PublicationRequest | None:
    row = waiting_row(session, timetable)
    return from_row(row) if row else None


def list_requests(
    repo: Repository, timetable: str, *, state: RequestState | None = None, limit: int = 20
) -> list[PublicationRequest]:
    """Newest first."""
    query = select(PublicationRequestRow).filter_by(timetable_id=timetable)
    query = query.filter_by(state=state) if state else query
    with repo.database.read() as session:
        tip_of(session, timetable)
        rows = session.exec(query.order_by(col(PublicationRequestRow.created_at).desc()).limit(limit))
        return [from_row(row) for row in rows]
