"""What an officer does with mail: switching it on, telling everyone, and sending again."""

from collections.abc import Callable, Sequence
from typing import Any

from pydantic import BaseModel, ValidationError
from sqlalchemy import select, update
from sqlmodel import Session

from examshift.errors import Conflict
from examshift.mail import outbox
from examshift.mail.letters import Edition
from examshift.mail.options import MailOptions, options_in
from examshift.mail.outbox import MESSAGES, UNREACHED
from examshift.store.tables import ContactRow, MailingRow, MailSettingRow, table_of
from examshift.timetables.caller import Caller
from examshift.timetables.idempotency import IdempotentCall
from examshift.timetables.lifetime import require_live
from examshift.timetables.queries import publications
from examshift.timetables.repository import Repository
from examshift_engine import Fault, InputError
from examshift_engine.formats.limits import validation_faults
from examshift_engine.formats.personal_timetables import everyone_in
from examshift_engine.messages import listed
from examshift_engine.model.fields import MOST_TEXT


class Queued(BaseModel):
    """`mailing` is null if there was nobody to write to."""

    mailing: int | None
    people: int


def set_options(repo: Repository, caller: Caller, timetable: str, **changed: Any) -> MailOptions:
    """Switching on tells nobody of earlier publications. Switching off stops the messages that wait."""
    caller.require("scheduler", timetable)
    with repo.database.write() as session:
        outbox.lock(repo, session)
        latest = publications.publishing_in(session, timetable).publication or 0
        try:
            options = MailOptions(**options_in(session, timetable).model_dump() | changed)
        except ValidationError as error:
            raise InputError(*validation_faults(error, None)) from None
        row = session.get(MailSettingRow, timetable) or MailSettingRow(
            id=timetable, timetable_id=timetable, enabled=False, data="", told_version=0
        )
        if options.enabled:
            require_live(session, timetable)
            row.told_version = row.told_version if row.enabled else latest
        else:
            waiting = update(MESSAGES).filter_by(timetable_id=timetable, state="waiting")
            session.connection().execute(waiting.values(state="stopped", outcome=None))
        row.enabled, row.data = options.enabled, options.model_dump_json()
        session.add(row)
    return options


def tell(
    repo: Repository, caller: Caller, timetable: str, people: Sequence[str] | None = None, note: str = ""
) -> Queued:
    """Send these people, or else everyone, their published timetable, under a note."""
    caller.require("scheduler", timetable)
    everyone = everyone_in(Edition.at(repo, timetable, _caught_up(repo, timetable)).state.problem)
    if unknown := set(people or ()) - everyone:
        raise InputError(Fault(f"{listed(unknown)} has no exam in the published timetable", field="people"))
    chosen = sorted(everyone if people is None else set(people))
    call = IdempotentCall(caller, Queued, ("tell", timetable, people, note))
    return _queue(repo, call, timetable, lambda _: chosen, note, always=True)


def send_again(repo: Repository, caller: Caller, timetable: str, note: str = "") -> Queued:
    """Write to those who were not reached and now have an address, with all that they have missed."""
    caller.require("scheduler", timetable)
    _caught_up(repo, timetable)
    contacts = table_of(ContactRow).c
    query = select(MESSAGES.c.person).distinct().order_by(MESSAGES.c.person)
    query = query.where(MESSAGES.c.timetable_id == timetable, MESSAGES.c.state.in_(UNREACHED))
    query = query.where(
        contacts.timetable_id == timetable, contacts.person == MESSAGES.c.person, contacts.email != ""
    )
    call = IdempotentCall(caller, Queued, ("send again", timetable, note))
    return _queue(repo, call, timetable, lambda session: list(session.connection().scalars(query)), note)


def _caught_up(repo: Repository, timetable: str) -> int:
    outbox.catch_up(repo, timetable)
    with repo.database.read() as session:
        return _told_version(session, timetable)


def _told_version(session: Session, timetable: str) -> int:
    row = session.get(MailSettingRow, timetable)
    if row is None or not row.enabled:
        raise Conflict("mail is off for this timetable; switch it on first")
    if not row.told_version:
        raise Conflict("nothing has been published yet; the first publication is sent to everyone")
    return row.told_version


def _queue(
    repo: Repository,
    call: IdempotentCall[Queued],
    timetable: str,
    choose: Callable[[Session], list[str]],
    note: str,
    *,
    always: bool = False,
) -> Queued:
    if len(note := note.strip()) > MOST_TEXT:
        raise InputError(Fault(f"a note is at most {MOST_TEXT:,} characters", field="note"))
    with repo.database.write() as session:
        outbox.lock(repo, session)
        if earlier := call.stored_result(session):
            return earlier
        version, people = _told_version(session, timetable), choose(session)
        mailing = MailingRow(
            timetable_id=timetable, number=0, version=version, requested_by=call.caller.name, note=note
        )
        if people:
            outbox.enqueue(session, mailing, people, version, always=always or bool(note))
        queued = Queued(mailing=mailing.number or None, people=len(people))
        call.store_result(session, queued, timetable)
    return queued
