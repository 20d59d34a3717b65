"""How mail stands: the server, each mailing's progress, and who was not reached."""

from collections import Counter, defaultdict
from datetime import datetime

from pydantic import BaseModel
from sqlalchemy import func, select
from sqlmodel import Session

from examshift.mail import contacts, holds, requests
from examshift.mail.options import MailOptions, options_in
from examshift.mail.outbox import MESSAGES, UNREACHED, Unreached
from examshift.mail.requests import MailRequest
from examshift.store.tables import MailingRow, MailPaceRow, table_of
from examshift.timetables.caller import Caller
from examshift.timetables.repository import Repository
from examshift.timetables.state_cache import tip_of

GAUGES = {
    "waiting_mail": "E-mail messages not yet sent",
    "undelivered_mail": "E-mail messages refused or given up, and not yet sent again",
    "unaddressed_mail": "E-mail messages to people with no address",
    "mail_held_up": "Whether messages wait on an SMTP server that cannot be used, or after a restore",
}
REASONS: dict[Unreached, str] = {
    "no_address": "No address",
    "refused": "Refused",
    "given_up": "Given up",
    "stopped": "Mail was off",
}
_LATEST = 50  # mailings in a status


class Progress(BaseModel):
    """`superseded` messages gave way to later ones, or had nothing left to say."""

    waiting: int
    sent: int
    not_reached: int
    superseded: int


class Mailing(Progress):
    """`version` is the publication that it shows. `requested_by` is null if that publication caused it."""

    number: int
    version: int
    created_at: datetime
    requested_by: str | None


class MailStatus(Progress):
    """`server_set`, `sender` and `per_minute` are this process's settings. `trouble` holds up all mail.

    `held` is true from a restore until an officer tells everyone or resumes. `requests` wait for a second
    approver.
    """

    options: MailOptions
    server_set: bool
    sender: str | None
    per_minute: float
    trouble: str | None
    trouble_since: datetime | None
    held: bool
    mailings: list[Mailing]
    requests: list[MailRequest]


class NotReached(BaseModel):
    """`name` and `email` are as the contacts have them now. `detail` is the mail server's answer."""

    person: str
    name: str
    email: str
    reason: Unreached
    detail: str
    mailing: int


def status(repo: Repository, caller: Caller, timetable: str) -> MailStatus:
    """With the latest mailings, newest first."""
    caller.require("scheduler", timetable)
    mailings, by = table_of(MailingRow), (MESSAGES.c.number, MESSAGES.c.state)
    counts: dict[int, Counter[str]] = defaultdict(Counter)
    with repo.database.read() as session:
        tip_of(session, timetable)
        latest = mailings.select().filter_by(timetable_id=timetable).order_by(mailings.c.number.desc())
        rows = session.connection().execute(latest.limit(_LATEST)).all()
        counted = select(*by, func.count()).filter_by(timetable_id=timetable).group_by(*by)
        for number, state, count in session.connection().execute(counted):
            counts[number][state] = count
        options, pace = options_in(session, timetable), session.get(MailPaceRow, 1)
        held = holds.held_in(session, timetable)
        asked = [requests.from_row(row) for row in requests.waiting_in(session, timetable)]
    total = _progress(sum(counts.values(), Counter()))
    return MailStatus(
        **total,
        options=options,
        server_set=bool(repo.settings.smtp_host),
        sender=repo.settings.mail_from,
        per_minute=repo.settings.mail_per_minute,
        trouble=pace.trouble if pace and total["waiting"] else None,
        trouble_since=pace.trouble_since if pace and total["waiting"] else None,
        mailings=[Mailing(**row._asdict(), **_progress(counts[row.number])) for row in rows],
        held=held,
        requests=asked,
    )


def _progress(states: Counter[str]) -> dict[str, int]:
    counts = {state: states[state] for state in ("waiting", "sent", "superseded")}
    return counts | {"not_reached": sum(states[state] for state in UNREACHED)}


def not_reached(repo: Repository, caller: Caller, timetable: str) -> list[NotReached]:
    """By id. Someone stays on the list until a later message to them is on its way."""
    caller.require("scheduler", timetable)
    query = MESSAGES.select().where(MESSAGES.c.timetable_id == timetable, MESSAGES.c.state.in_(UNREACHED))
    with repo.database.read() as session:
        tip_of(session, timetable)
        rows = {row.person: row for row in session.connection().execute(query.order_by(MESSAGES.c.number))}
        known = contacts.stored_in(session, timetable) if rows else {}
    return [
        NotReached(
            person=person,
            name=known[person].name if person in known else "",
            email=known[person].email if person in known else "",
            reason=row.state,
            detail=row.outcome or "",
            mailing=row.number,
        )
        for person, row in sorted(rows.items())
    ]


def gauges(session: Session) -> dict[str, int]:
    query = select(MESSAGES.c.state, func.count()).where(MESSAGES.c.state.in_(("waiting", *UNREACHED)))
    rows = session.connection().execute(query.group_by(MESSAGES.c.state))
    states = Counter[str]({row[0]: row[1] for row in rows})
    pace = session.get(MailPaceRow, 1)
    return {
        "waiting_mail": states["waiting"],
        "undelivered_mail": states["refused"] + states["given_up"],
        "unaddressed_mail": states["no_address"],
        "mail_held_up": int(bool(states["waiting"] and pace and pace.trouble) or holds.any_in_use(session)),
    }
