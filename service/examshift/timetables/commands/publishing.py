"""Commands that publish a version, decide on a request to publish, and set how publishing works."""

from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel

from examshift.errors import Conflict, Forbidden, NotFound
from examshift.store.tables import PublicationRequestRow, TimetableRow, add_dated, closing_date
from examshift.timetables.caller import Caller
from examshift.timetables.commands import second_approver
from examshift.timetables.commands.recording import Recorded, checked_reason
from examshift.timetables.domain.events import Event
from examshift.timetables.domain.publishing import (
    PUBLISHING_TYPES,
    Mode,
    PublishingSet,
    SecondApproverSet,
    TimetablePublished,
)
from examshift.timetables.idempotency import IdempotentCall
from examshift.timetables.lifetime import require_live
from examshift.timetables.queries import publications, unpublished
from examshift.timetables.queries.publication_requests import (
    PublicationRequest,
    RequestState,
    from_row,
    waiting_row,
)
from examshift.timetables.queries.publications import Publication, Publishing
from examshift.timetables.repository import Repository, Transaction


class Published(BaseModel):
    """`publication` is what people now see. `version` is the newest in the log.

    The `outcome` is `unchanged` if that was published already, and `requested` if `request` now waits.
    """

    outcome: Literal["published", "requested", "unchanged"]
    version: int
    publication: Publication | None
    request: PublicationRequest | None = None


def set_mode(
    repo: Repository, caller: Caller, timetable: str, mode: Mode, *, reason: str | None = None
) -> Recorded:
    return configure(repo, caller, timetable, mode=mode, reason=reason)


def configure(
    repo: Repository,
    caller: Caller,
    timetable: str,
    *,
    mode: Mode | None = None,
    second_approver: bool | None = None,
    reason: str | None = None,
) -> Recorded:
    """A setting that is left out, or given as it is, records nothing."""
    caller.require("scheduler", timetable)
    reason = checked_reason(reason)

    def work(tx: Transaction) -> Recorded:
        require_live(tx.session, timetable)
        standing, events = publications.publishing_in(tx.session, timetable), list[Event]()
        if second_approver is not None and second_approver != standing.second_approver:
            if not second_approver and not caller.has_role("admin"):
                raise Forbidden("only an admin can stop requiring a second approver")
            events.append(SecondApproverSet(required=second_approver, reason=reason))
        if mode is not None and mode != standing.mode:
            if mode == "automatic" and standing.second_approver and second_approver is not False:
                raise Forbidden(
                    "automatic publishing has no second approver; an admin must turn that off first"
                )
            events.append(PublishingSet(mode=mode, reason=reason))
            _supersede(tx)
        _append(tx, events)
        return Recorded(version=tx.state.version, events=len(events), violations=[])

    call = IdempotentCall(caller, Recorded, ("publishing", timetable, mode, second_approver, reason))
    return repo.write(timetable, call, work)


def publish(
    repo: Repository, caller: Caller, timetable: str, *, rooms: bool | None = None, reason: str | None = None
) -> Published:
    """Publish the newest version. Unless `rooms` is given, they are shown or withheld as they last were.

    Where a second approver is required this asks for it, or approves a colleague's request for just the same.
    """
    caller.require("scheduler", timetable)
    reason = checked_reason(reason)

    def work(tx: Transaction) -> Published:
        require_live(tx.session, timetable)
        standing = publications.publishing_in(tx.session, timetable)
        shown = standing.rooms if rooms is None else rooms
        if standing.mode == "automatic" and not shown:
            raise Conflict("rooms can be withheld only when publishing is manual")
        if _is_published(tx, standing, shown):
            return _answer(tx, "unchanged")
        if standing.second_approver:
            return _request(tx, standing, shown, reason)
        _supersede(tx)
        event = TimetablePublished(published_version=tx.state.version, rooms=shown, reason=reason)
        _append(tx, [event])
        return _answer(tx, "published")

    call = IdempotentCall(caller, Published, ("publish", timetable, rooms, reason))
    return repo.write(timetable, call, work)


def approve(
    repo: Repository, caller: Caller, timetable: str, request: str, *, reason: str | None = None
) -> Published:
    """Publish the version that was asked for. What has been recorded since stays unpublished."""
    caller.require("scheduler", timetable)
    reason = checked_reason(reason)
    call = IdempotentCall(caller, Published, ("approve publication", timetable, request, reason))
    return repo.write(timetable, call, lambda tx: _approve(tx, _waiting(tx, request), reason))


def decline(
    repo: Repository, caller: Caller, timetable: str, request: str, *, reason: str | None = None
) -> PublicationRequest:
    """Declining one's own request withdraws it."""
    caller.require("scheduler", timetable)
    reason = checked_reason(reason)

    def work(tx: Transaction) -> PublicationRequest:
        row = _waiting(tx, request)
        _decide(row, "withdrawn" if row.actor == tx.actor else "declined", tx.actor, reason)
        return from_row(row)

    call = IdempotentCall(caller, PublicationRequest, ("decline publication", timetable, request, reason))
    return repo.write(timetable, call, work)


def _append(tx: Transaction, events: Sequence[Event]) -> None:
    row, before = tx.session.get_one(TimetableRow, tx.state.id), tx.state.version
    tx.append(tx.prepare(events))
    # Else automatic repair would take these for news, and replace a proposal that is still good.
    if row.auto_repaired_version == before:
        row.auto_repaired_version = tx.state.version


def _is_published(tx: Transaction, standing: Publishing, rooms: bool) -> bool:
    if standing.published_version is None or standing.rooms != rooms:
        return False
    return not unpublished.events_since(tx.session, tx.state.id, standing.published_version, PUBLISHING_TYPES)


def _request(tx: Transaction, standing: Publishing, rooms: bool, reason: str | None) -> Published:
    row = waiting_row(tx.session, tx.state.id)
    if row is None or (row.version, row.rooms) != (tx.state.version, rooms):
        _supersede(tx)
        row = PublicationRequestRow(
            timetable_id=tx.state.id, version=tx.state.version, rooms=rooms, actor=tx.actor, reason=reason
        )
        add_dated(tx.session, row)
    if second_approver.bars(standing, row.actor, tx.actor):
        return _answer(tx, "requested", row)
    return _approve(tx, row, reason)


def _approve(tx: Transaction, row: PublicationRequestRow, reason: str | None) -> Published:
    second_approver.require_another(tx.session, tx.state.id, row.actor, tx.actor, "this publication")
    event = TimetablePublished(
        published_version=row.version, rooms=row.rooms, requested_by=row.actor, reason=reason or row.reason
    )
    _append(tx, [event])
    _decide(row, "approved", tx.actor, reason)
    return _answer(tx, "published", row)


def _waiting(tx: Transaction, request: str) -> PublicationRequestRow:
    row = tx.session.get(PublicationRequestRow, request)
    if row is None or row.timetable_id != tx.state.id:
        raise NotFound(f"timetable {tx.state.id} has no request to publish with the id {request}")
    if row.state != "waiting":
        raise Conflict(f"the request to publish version {row.version} was {row.state} by {row.decided_by}")
    return row


def _supersede(tx: Transaction) -> None:
    if row := waiting_row(tx.session, tx.state.id):
        _decide(row, "superseded", tx.actor, None)


def _decide(row: PublicationRequestRow, state: RequestState, actor: str, reason: str | None) -> None:
    row.state, row.decided_at, row.decided_by, row.decision_reason = state, closing_date(row), actor, reason


def _answer(
    tx: Transaction,
    outcome: Literal["published", "requested", "unchanged"],
    row: PublicationRequestRow | None = None,
) -> Published:
    latest = publications.latest_in(tx.session, tx.state.id)
    request = from_row(row) if row else None
    return Published(outcome=outcome, version=tx.state.version, publication=latest, request=request)
