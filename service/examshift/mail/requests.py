"""An officer's own words for mail, held until a second approver agrees. An admin's are never held."""

import json
from collections.abc import Sequence
from datetime import datetime
from typing import Literal

from pydantic import BaseModel
from sqlmodel import Session, col, select

from examshift.errors import Conflict, NotFound
from examshift.store.tables import MailRequestRow, add_dated, closing_date
from examshift.timetables.caller import Caller
from examshift.timetables.queries import publications
from examshift.timetables.queries.publication_requests import RequestState
from examshift.timetables.repository import Repository

Kind = Literal["tell", "send_again", "footer", "reply_to"]
WORDED_OPTIONS: tuple[Kind, ...] = ("footer", "reply_to")  # a reply address may have any name


class MailRequest(BaseModel):
    """`text` is the note, or the option's new value. `people` is null unless only some are to be told."""

    id: str
    kind: Kind
    text: str
    people: list[str] | None
    actor: str
    created_at: datetime
    state: RequestState
    decided_by: str | None
    decided_at: datetime | None

    @property
    def purpose(self) -> str:
        return {
            "tell": f"send {', '.join(self.people or ['everyone'])} their timetable, under this note",
            "send_again": "send again to those not reached, under this note",
            "footer": "end every message with",
            "reply_to": "have replies go to",
        }[self.kind]


def from_row(row: MailRequestRow) -> MailRequest:
    return MailRequest(**row.model_dump(), **json.loads(row.data), text=row.note)


def words_wait(standing: publications.Publishing, caller: Caller) -> bool:
    return standing.second_approver and not caller.has_role("admin")


def must_wait(session: Session, caller: Caller, timetable: str, text: str) -> bool:
    return bool(text.strip()) and words_wait(publications.publishing_in(session, timetable), caller)


def waiting_in(session: Session, timetable: str) -> Sequence[MailRequestRow]:
    query = select(MailRequestRow).filter_by(timetable_id=timetable, state="waiting")
    return session.exec(query.order_by(col(MailRequestRow.created_at))).all()


def any_waiting(repo: Repository, timetable: str) -> bool:
    with repo.database.read() as session:
        return bool(waiting_in(session, timetable))


def hold(
    session: Session, actor: str, timetable: str, kind: Kind, text: str, people: Sequence[str] | None = None
) -> str:
    """Gives the request's id. It takes the place of one that waits for the same option or people."""
    data = json.dumps({"people": people and sorted(set(people))}, ensure_ascii=False)
    supersede(session, actor, timetable, kind, data)
    row = MailRequestRow(timetable_id=timetable, kind=kind, note=text, data=data, actor=actor)
    add_dated(session, row)
    return row.id


def supersede(session: Session, actor: str, timetable: str, kind: Kind, data: str | None = None) -> None:
    for row in waiting_in(session, timetable):
        if row.kind == kind and data in (None, row.data):
            decide(row, "superseded", actor)


def undecided(session: Session, timetable: str, request: str) -> MailRequestRow:
    row = session.get(MailRequestRow, request)
    if row is None or row.timetable_id != timetable:
        raise NotFound(f"timetable {timetable} has no request about e-mail with the id {request}")
    if row.state != "waiting":
        raise Conflict(f"this request was {row.state} by {row.decided_by}")
    return row


def decide(row: MailRequestRow, state: RequestState, actor: str) -> MailRequest:
    row.state, row.decided_by, row.decided_at = state, actor, closing_date(row)
    return from_row(row)
