"""Private links, each of which opens one person's or one room's calendar and nothing else."""

from datetime import datetime

from pydantic import BaseModel
from sqlmodel import col, select

from examshift.access.tokens import digest_of, new_secret
from examshift.errors import NotFound
from examshift.store.tables import LinkRow, now, owned_row
from examshift.timetables.caller import Caller
from examshift.timetables.lifetime import require_live
from examshift.timetables.queries.calendars import CalendarKind, require_subject
from examshift.timetables.repository import Repository
from examshift.timetables.state_cache import tip_of


class Link(BaseModel):
    id: str
    timetable_id: str
    kind: CalendarKind
    subject: str
    created_at: datetime
    revoked_at: datetime | None


class NewLink(Link):
    """`secret`, and the feed's `path` that holds it, are shown only this once."""

    secret: str
    path: str


def create(repo: Repository, caller: Caller, timetable: str, kind: CalendarKind, subject: str) -> NewLink:
    caller.require("scheduler", timetable)
    require_subject(repo, repo.state(timetable), kind, subject)
    secret = new_secret()
    row = LinkRow(timetable_id=timetable, kind=kind, subject=subject, digest=digest_of(secret))
    with repo.database.write() as session:
        require_live(session, timetable)
        session.add(row)
    return NewLink(**row.model_dump(), secret=secret, path=f"/calendars/{secret}.ics")


def resolve(repo: Repository, secret: str) -> Link:
    with repo.database.read() as session:
        row = session.exec(select(LinkRow).where(LinkRow.digest == digest_of(secret))).first()
    if row is None or row.revoked_at:
        raise NotFound("this link is unknown or has been revoked")
    return Link(**row.model_dump())


def list_links(repo: Repository, caller: Caller, timetable: str, subject: str | None = None) -> list[Link]:
    caller.require("scheduler", timetable)
    query = select(LinkRow).where(LinkRow.timetable_id == timetable).order_by(col(LinkRow.created_at))
    with repo.database.read() as session:
        tip_of(session, timetable)
        rows = session.exec(query if subject is None else query.where(LinkRow.subject == subject))
        return [Link(**row.model_dump()) for row in rows]


def revoke(repo: Repository, caller: Caller, timetable: str, link: str) -> Link:
    caller.require("scheduler", timetable)
    with repo.database.write() as session:
        row = owned_row(session, LinkRow, timetable, link)
        row.revoked_at = row.revoked_at or now()
        return Link(**row.model_dump())
