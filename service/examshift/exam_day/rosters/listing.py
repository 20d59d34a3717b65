"""Commands that give a timetable its invigilators, from a table or as records."""

from collections import Counter
from collections.abc import Iterator, Sequence

from examshift.exam_day.rosters.recording import RosterRecorded, record
from examshift.mail import contacts
from examshift.timetables.caller import Caller
from examshift.timetables.domain.invigilation import InvigilatorsListed, invigilation_of
from examshift.timetables.domain.state import State
from examshift.timetables.repository import Repository, Transaction
from examshift.timetables.scenario_ids import parent_of
from examshift_engine import Fault, Problem
from examshift_engine.errors import refuse
from examshift_engine.exam_day.rosters.reading import read_invigilators
from examshift_engine.exam_day.rosters.records import MOST_INVIGILATORS, Invigilator
from examshift_engine.formats import ReadOptions
from examshift_engine.formats.limits import too_many
from examshift_engine.formats.tables.entities.contacts import Contact
from examshift_engine.messages import counted, message
from examshift_engine.model.validation import unknown


def upload(
    repo: Repository,
    caller: Caller,
    timetable: str,
    name: str,
    data: bytes,
    options: ReadOptions | None = None,
    *,
    add: bool = False,
    reason: str | None = None,
    dry_run: bool = False,
) -> RosterRecorded:
    """The table replaces the list, unless it is to `add` to it. Names and addresses go to the contacts.

    A dry run also says how the table was understood.
    """
    caller.require("scheduler", timetable)
    read = read_invigilators({name: data}, repo.state(timetable).problem, options)
    return put(
        repo,
        caller,
        timetable,
        read.invigilators,
        add=add,
        reason=reason,
        dry_run=dry_run,
        addresses=read.contacts,
        notes=[*read.assumptions, *(read.understood if dry_run else ())],
    )


def put(
    repo: Repository,
    caller: Caller,
    timetable: str,
    people: Sequence[Invigilator],
    *,
    add: bool = False,
    reason: str | None = None,
    dry_run: bool = False,
    addresses: Sequence[Contact] = (),
    notes: Sequence[str] = (),
) -> RosterRecorded:
    """Only the differences are recorded. Absences that were reported stay."""
    caller.require("scheduler", timetable)

    def events_for(state: State) -> list[InvigilatorsListed]:
        event = _differences(state.problem, people, add)
        return [event] if event.listed or event.removed else []

    def keep_addresses(tx: Transaction) -> None:
        if addresses and not parent_of(timetable):
            contacts.add_in(repo, tx.session, timetable, addresses)

    said = [*_compared(repo.state(timetable).problem, people, add)]
    if addresses and parent_of(timetable):
        said.append("A scenario keeps no names or addresses, so those in the table are left out.")
    elif addresses:
        said.append(
            f"{counted(len(addresses), 'contact')} taken from the table, and kept apart from the history."
        )
    asked = ("invigilators", people, add, addresses)
    return record(
        repo,
        caller,
        timetable,
        asked,
        events_for,
        reason=reason,
        dry_run=dry_run,
        notes=[*said, *notes],
        also=keep_addresses,
    )


def _differences(problem: Problem, people: Sequence[Invigilator], add: bool) -> InvigilatorsListed:
    old, new = invigilation_of(problem).invigilators, Counter(one.id for one in people)
    total = len(new.keys() | (old.keys() if add else ()))
    refuse(
        (Fault(f"invigilator {name} is listed twice") for name, count in new.items() if count > 1),
        *(unknown("period", one.unavailable, problem.periods, f"invigilator {one.id}") for one in people),
        [Fault(too_many("invigilators", total, MOST_INVIGILATORS))] * (total > MOST_INVIGILATORS),
    )
    return InvigilatorsListed(
        listed=tuple(one for one in people if old.get(one.id) != one),
        removed=() if add else tuple(name for name in old if name not in new),
    )


def _compared(problem: Problem, people: Sequence[Invigilator], add: bool) -> Iterator[str]:
    event, old = _differences(problem, people, add), invigilation_of(problem).invigilators
    changed = sum(one.id in old for one in event.listed)
    counts = {"new": len(event.listed) - changed, "changed": changed, "same": len(people) - len(event.listed)}
    says = "{people:count invigilator}: {new:,} new, {changed:,} changed and {same:,} as they were."
    yield message("invigilators_compared", says, people=len(people), **counts)
    if event.removed:
        yield message(
            "invigilators_removed", "Not among them, and so removed: {gone:ids}.", gone=event.removed
        )
    pairs = [(old[one.id], one) for one in event.listed if one.id in old]
    if freed := [new.id for was, new in pairs if was.unavailable and not new.unavailable]:
        yield message("days_off_removed", "This removes every day off of {people:ids}.", people=freed)
    if freed := [new.id for was, new in pairs if was.most_duties is not None and new.most_duties is None]:
        yield message("limits_removed", "This removes the limit on duties of {people:ids}.", people=freed)
