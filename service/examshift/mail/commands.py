"""What an officer does with mail: switching it on, telling everyone, sending again, and approving."""

from collections.abc import Sequence
from typing import Any

from pydantic import BaseModel, ValidationError
from sqlalchemy import select, update
from sqlmodel import Session

from examshift.errors import Conflict
from examshift.mail import contacts, holds, outbox, requests
from examshift.mail.letters import Edition
from examshift.mail.options import MailOptions, options_in
from examshift.mail.outbox import MESSAGES, UNREACHED
from examshift.mail.requests import MailRequest
from examshift.store.tables import MailingRow, MailSettingRow
from examshift.timetables.caller import Caller
from examshift.timetables.commands import second_approver
from examshift.timetables.idempotency import IdempotentCall
from examshift.timetables.lifetime import require_live
from examshift.timetables.queries import publications, respelt_ids
from examshift.timetables.repository import Repository
from examshift.timetables.state_cache import tip_of
from examshift_engine import Fault, InputError
from examshift_engine.formats.limits import validation_faults
from examshift_engine.messages import listed
from examshift_engine.model.fields import MOST_TEXT


class Queued(BaseModel):
    """`messages` counts those of the `people` who have an address.

    `mailing` is null if there was nobody to write to, or if `request` now waits for a second approver.
    """

    mailing: int | None
    people: int
    messages: int = 0
    request: str | None = None


def set_options(repo: Repository, caller: Caller, timetable: str, **changed: Any) -> MailOptions:
    """Switching on sends nothing. Switching off stops the messages that wait.

    Words that need a second approver wait for one, and the answer has the old ones.
    """
    caller.require("scheduler", timetable)
    if changed.get("enabled"):
        outbox.catch_up(repo, timetable, enabled=False)
    with repo.database.write() as session:
        outbox.lock(repo, session)
        latest = publications.publishing_in(session, timetable).publication or 0
        before = options_in(session, timetable)
        try:
            options = MailOptions(**before.model_dump() | changed)
        except ValidationError as error:
            raise InputError(*validation_faults(error, None)) from None
        for name in requests.WORDED_OPTIONS:
            old, new = getattr(before, name), getattr(options, name)
            if new != old and requests.must_wait(session, caller, timetable, new):
                require_live(session, timetable)
                requests.hold(session, caller.name, timetable, name, new)
                options = options.model_copy(update={name: old})
            elif new != old:
                requests.supersede(session, caller.name, timetable, name)
        row = _store_options(session, timetable, options)
        if options.enabled:
            require_live(session, timetable)
            row.told_version = row.told_version if before.enabled or row.told_version else latest
        else:
            _stop_waiting(session, timetable)
    return options


def _stop_waiting(session: Session, timetable: str) -> None:
    waiting = update(MESSAGES).filter_by(timetable_id=timetable, state="waiting")
    session.connection().execute(waiting.values(state="stopped", outcome=None))


def _store_options(session: Session, timetable: str, options: MailOptions) -> MailSettingRow:
    row = session.get(MailSettingRow, timetable) or MailSettingRow(
        id=timetable, timetable_id=timetable, enabled=False, data="", told_version=0
    )
    row.enabled, row.data = options.enabled, options.model_dump_json()
    session.add(row)
    return row


def tell(
    repo: Repository, caller: Caller, timetable: str, people: Sequence[str] | None = None, note: str = ""
) -> Queued:
    """Send these people, or else everyone, their published timetable, under a note.

    Telling everyone ends a hold, and takes the place of all that waits.
    """
    caller.require("scheduler", timetable)
    if people is not None:
        _refuse_if_held(repo, timetable)
    everyone = _everyone(repo, timetable)
    if unknown := set(people or ()) - everyone:
        offer = respelt_ids.offer(respelt_ids.spellings(min(unknown), everyone))
        message = f"{listed(unknown)} has no exam in the published timetable{offer}"
        raise InputError(Fault(message, field="people"))
    call = IdempotentCall(caller, Queued, ("tell", timetable, people, note))
    return _queue_or_hold(repo, call, timetable, "tell", note, people, everyone)


def send_again(repo: Repository, caller: Caller, timetable: str, note: str = "") -> Queued:
    """Write to those who were not reached and now have an address, with all that they have missed."""
    caller.require("scheduler", timetable)
    _refuse_if_held(repo, timetable)
    outbox.catch_up(repo, timetable)
    call = IdempotentCall(caller, Queued, ("send again", timetable, note))
    return _queue_or_hold(repo, call, timetable, "send_again", note)


def resume(repo: Repository, caller: Caller, timetable: str) -> None:
    """End the hold after a restore that lost no publication. What waits is sent."""
    caller.require("scheduler", timetable)
    with repo.database.write() as session:
        outbox.lock(repo, session)
        tip_of(session, timetable)
        holds.release(session, timetable)


def _refuse_if_held(repo: Repository, timetable: str) -> None:
    if holds.is_held(repo, timetable):
        raise Conflict("mail is held after a restore; first tell everyone, or resume")


def approve(repo: Repository, caller: Caller, timetable: str, request: str) -> MailRequest:
    """Do what a colleague asked. A note goes with the timetable as it is published now."""
    caller.require("scheduler", timetable)
    with repo.database.read() as session:
        asked = requests.from_row(requests.undecided(session, timetable, request))
    is_option = asked.kind in requests.WORDED_OPTIONS
    everyone = frozenset() if is_option else _everyone(repo, timetable)
    with repo.database.write() as session:
        outbox.lock(repo, session)
        require_live(session, timetable)
        row = requests.undecided(session, timetable, request)
        second_approver.require_another(session, timetable, row.actor, caller.name, "these words")
        if is_option:
            options = options_in(session, timetable).model_copy(update={row.kind: row.note})
            _store_options(session, timetable, options)
        else:
            _queue(session, row.actor, timetable, asked.kind, row.note, asked.people, everyone)
        return requests.decide(row, "approved", caller.name)


def decline(repo: Repository, caller: Caller, timetable: str, request: str) -> MailRequest:
    """Declining one's own request withdraws it."""
    caller.require("scheduler", timetable)
    with repo.database.write() as session:
        outbox.lock(repo, session)
        row = requests.undecided(session, timetable, request)
        return requests.decide(row, "withdrawn" if row.actor == caller.name else "declined", caller.name)


def _everyone(repo: Repository, timetable: str) -> frozenset[str]:
    outbox.catch_up(repo, timetable)
    with repo.database.read() as session:
        version = _told_version(session, timetable)
    return Edition.at(repo, timetable, version).everyone


def _told_version(session: Session, timetable: str) -> int:
    row = session.get(MailSettingRow, timetable)
    if row is None or not row.enabled:
        raise Conflict("mail is off for this timetable; switch it on first")
    if not row.told_version:
        raise Conflict("nothing has been published yet; the first publication is sent to everyone")
    return row.told_version


def _queue_or_hold(
    repo: Repository,
    call: IdempotentCall[Queued],
    timetable: str,
    kind: requests.Kind,
    note: str,
    people: Sequence[str] | None = None,
    everyone: frozenset[str] = frozenset(),
) -> Queued:
    if len(note := note.strip()) > MOST_TEXT:
        raise InputError(Fault(f"a note is at most {MOST_TEXT:,} characters", field="note"))
    with repo.database.write() as session:
        outbox.lock(repo, session)
        if earlier := call.stored_result(session):
            return earlier
        if requests.must_wait(session, call.caller, timetable, note):
            _told_version(session, timetable)  # refuses now what could not be sent
            request = requests.hold(session, call.caller.name, timetable, kind, note, people)
            queued = Queued(mailing=None, people=0, request=request)
        else:
            queued = _queue(session, call.caller.name, timetable, kind, note, people, everyone)
        call.store_result(session, queued, timetable)
    return queued


def _queue(
    session: Session,
    actor: str,
    timetable: str,
    kind: requests.Kind,
    note: str,
    people: Sequence[str] | None,
    everyone: frozenset[str],
) -> Queued:
    version = _told_version(session, timetable)
    if kind != "tell":
        chosen = _unreached(session, timetable) & contacts.reachable_in(session, timetable)
    elif people is not None:
        chosen = everyone.intersection(people)
    elif holds.held_in(session, timetable):
        _stop_waiting(session, timetable)  # even one that was on its way may be stale by now
        holds.release(session, timetable)
        chosen, note = everyone | _unreached(session, timetable), f"{holds.REPLACES}\n\n{note}".strip()
    else:
        chosen = everyone
    if not chosen:
        return Queued(mailing=None, people=0)
    mailing = MailingRow(timetable_id=timetable, number=0, version=version, requested_by=actor, note=note)
    messages = outbox.enqueue(session, mailing, sorted(chosen), version, always=kind == "tell" or bool(note))
    return Queued(mailing=mailing.number, people=len(chosen), messages=messages)


def _unreached(session: Session, timetable: str) -> frozenset[str]:
    theirs = select(MESSAGES.c.person).filter_by(timetable_id=timetable)
    return frozenset(session.connection().scalars(theirs.where(MESSAGES.c.state.in_(UNREACHED))))
