"""Commands that publish a version, and set how publishing works."""

from pydantic import BaseModel

from examshift.errors import Conflict
from examshift.timetables.caller import Caller
from examshift.timetables.commands.recording import Recorded, checked_reason
from examshift.timetables.domain.publishing import Mode, PublishingSet, TimetablePublished
from examshift.timetables.idempotency import IdempotentCall
from examshift.timetables.queries import publications
from examshift.timetables.queries.publications import Publication
from examshift.timetables.repository import Repository, Transaction


class Published(BaseModel):
    """`version` is the newest in the log."""

    version: int
    publication: Publication | None


def set_mode(
    repo: Repository, caller: Caller, timetable: str, mode: Mode, *, reason: str | None = None
) -> Recorded:
    """Setting it as it is records nothing."""
    caller.require("scheduler", timetable)
    event = PublishingSet(mode=mode, reason=checked_reason(reason))

    def work(tx: Transaction) -> Recorded:
        events = [event] * (publications.publishing_in(tx.session, timetable).mode != mode)
        tx.append(tx.prepare(events))
        return Recorded(version=tx.state.version, events=len(events), violations=[])

    return repo.write(timetable, IdempotentCall(caller, Recorded, (timetable, event)), work)


def publish(
    repo: Repository, caller: Caller, timetable: str, *, rooms: bool | None = None, reason: str | None = None
) -> Published:
    """Publish the newest version. Unless `rooms` is given, they are shown or withheld as they last were."""
    caller.require("scheduler", timetable)
    reason = checked_reason(reason)

    def work(tx: Transaction) -> Published:
        standing = publications.publishing_in(tx.session, timetable)
        shown = standing.rooms if rooms is None else rooms
        if standing.mode == "manual":
            event = TimetablePublished(published_version=tx.state.version, rooms=shown, reason=reason)
            tx.append(tx.prepare([event]))
        elif not shown:
            raise Conflict("rooms can be withheld only when publishing is manual")
        return Published(version=tx.state.version, publication=publications.latest_in(tx.session, timetable))

    call = IdempotentCall(caller, Published, ("publish", timetable, rooms, reason))
    return repo.write(timetable, call, work)
