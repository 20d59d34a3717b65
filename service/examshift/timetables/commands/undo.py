"""The command that takes back a batch of events, by appending their inverse."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from examshift.errors import Conflict
from examshift.store import log
from examshift.timetables.caller import Caller
from examshift.timetables.commands.recording import Recorded, checked_reason, record_events
from examshift.timetables.domain import batches, lifecycle
from examshift.timetables.domain.events import AutoRepair, AutoRepairSet, BatchUndone, Event, decode
from examshift.timetables.domain.publishing import PUBLISHING_TYPES, TimetablePublished
from examshift.timetables.domain.roster_merging import carry_roster
from examshift.timetables.domain.seating import seats_carried_over
from examshift.timetables.domain.state import Pair, State, same_place
from examshift.timetables.idempotency import IdempotentCall
from examshift.timetables.repository import Repository
from examshift_engine import InputError, apply_changes, formats
from examshift_engine.formats.change_notices import papers_by_exam
from examshift_engine.messages import MOST_LISTED, joined, message
from examshift_engine.model.clock import periods_started, sat_papers, season_time
from examshift_engine.model.inverse import inverse_of
from examshift_engine.model.papers import Paper

NOT_UNDONE = {
    lifecycle.TimetableRenamed.type: "a new name is not undone; rename the timetable again",
    lifecycle.ArchivingSet.type: "archiving is not undone; set it again",
    lifecycle.ScenarioUpdated.type: "what has happened in the live timetable cannot be undone in a scenario",
}


def undo(
    repo: Repository,
    caller: Caller,
    timetable: str,
    version: int,
    *,
    reason: str | None = None,
    dry_run: bool = False,
) -> Recorded:
    """Take back the batch that holds `version`, or raise `Conflict` with what stands in the way."""
    caller.require("scheduler", timetable)
    reason = checked_reason(reason)
    call = IdempotentCall(caller, Recorded, ("undo", timetable, version, reason))
    return record_events(repo, timetable, call, _undoing(repo, timetable, version, reason), dry_run)


def preview(repo: Repository, state: State, version: int) -> batches.Batch:
    """What an undo would append to `state`, for showing. Raises `Conflict` as the undo would."""
    events, _ = _undoing(repo, state.id, version, None)(state)
    return batches.next_batch(state, events)


def _undoing(
    repo: Repository, timetable: str, version: int, reason: str | None
) -> Callable[[State], tuple[Sequence[Event], Sequence[str]]]:
    first, last = batch_holding(repo, timetable, version)
    if first == 1:
        raise Conflict("an import cannot be undone; import the right files as a new timetable")
    before, after = repo.state(timetable, version=first - 1), repo.state(timetable, version=last)
    with repo.database.read() as session:
        settings = log.search(session, timetable, types=[AutoRepairSet.type])
        for record in log.search(
            session, timetable, types=PUBLISHING_TYPES, after=first - 1, before=last + 1
        ):
            if record.type == TimetablePublished.type:
                raise Conflict("a publication cannot be taken back; undo its changes, and publish again")
            raise Conflict("a setting of publishing or approval is not undone; set it again")
        for record in log.search(session, timetable, types=NOT_UNDONE, after=first - 1, before=last + 1):
            raise Conflict(NOT_UNDONE[record.type])

    def events_for(state: State) -> tuple[Sequence[Event], Sequence[str]]:
        now = batches.next_time(state)
        inverse = inverse_of(before.pair, after.pair, state.pair, now)
        carry_roster(inverse, after.problem, before.problem, state.problem, now)
        unmoved = tuple(
            name for name, at in inverse.placements.items() if same_place(state.timetable.get(name), at)
        )
        undone = BatchUndone(
            first=first,
            last=last,
            placements=inverse.placements,
            seat_plans=inverse.seat_plans,
            unmoved=unmoved,
        )
        events: list[Event] = [
            *inverse.first,
            *_earlier_setting(settings, first, last, inverse.obstacles),
            undone,
            *inverse.last,
        ]
        obstacles = inverse.obstacles
        try:
            if not obstacles:
                events += seats_carried_over(
                    after.problem, before.problem, state.pair, events, now, obstacles
                )
            obstacles = obstacles or list(
                _against_time(state, apply_changes(*state.pair, events, now=now), after)
            )
        except InputError as error:
            obstacles = [fault.message for fault in error.faults]
        if obstacles := list(dict.fromkeys(obstacles)):
            more = [f"and {len(obstacles) - MOST_LISTED:,} more"] * (len(obstacles) > MOST_LISTED)
            why = joined(obstacles[:MOST_LISTED] + more)
            raise Conflict(
                message("cannot_undo", "version {version} cannot be undone: {why}", version=version, why=why)
            )
        if len(events) == 1 and not inverse.placements:
            raise Conflict(f"there is nothing to undo: nothing that version {version} changed still stands")
        return [replace(event, reason=reason or f"undo of version {version}") for event in events], ()

    return events_for


def batch_holding(repo: Repository, timetable: str, version: int) -> tuple[int, int]:
    """Its first and last versions."""
    repo.state(timetable, version=version)
    with repo.database.read() as session:
        (record,) = log.search(session, timetable, versions=[version])
        return record.batch, log.batch_end(session, record)


def _earlier_setting(
    settings: Sequence[log.Record], first: int, last: int, obstacles: list[str]
) -> list[Event]:
    """Automatic repair is set beside the timetable, so the states do not show it."""
    if not any(first <= record.version <= last for record in settings):
        return []
    if settings[-1].version > last:
        obstacles.append("automatic repair has been set again since")
    earlier = [decode(record) for record in settings if record.version < first]
    return earlier[-1:] or [AutoRepairSet(setting=AutoRepair(mode="off"))]


def _against_time(state: State, undone: Pair, after: State) -> Iterator[str]:
    """What was sat stays. An exam may go back into the past only as a record of where it really was sat."""
    now, (problem, timetable) = season_time(state.problem, batches.next_time(state)), undone
    sat, sat_then = sat_papers(*state.pair, now), sat_papers(*undone, now)
    for exam in sorted(sat):
        if exam not in sat_then or not same_place(state.timetable[exam], timetable[exam]):
            yield _has_been_sat(exam)
    started, started_then = periods_started(problem, now), periods_started(problem, after.at)
    arrivals = [exam for exam, at in timetable.items() if not same_place(state.timetable.get(exam), at)]
    # With every exam in its place, a student can still change room, or go from a sitting back to the exam.
    were, are = papers_by_exam(state.problem), papers_by_exam(problem)
    for notice in formats.notices(state.pair, undone, as_placed=True) if started else ():
        old, new = _paper_of(notice, were), _paper_of(notice, are)
        if old and new and notice.change not in ("supervision", "seat"):
            if old in sat:
                yield _has_been_sat(old)
            elif notice.after and notice.change != "length":
                arrivals.append(new)
    for exam in arrivals:
        period = timetable[exam].period
        position = problem.positions[period]
        if position < started and not (position < started_then and exam in sat_then):
            if same_place(state.timetable.get(exam), timetable[exam]) and exam in sat:
                yield _has_been_sat(exam)
            else:
                says = "exam {exam:exam} cannot go back to {period:period}, which has started"
                yield message("in_the_past", says, exam=exam, period=period)


def _paper_of(notice: formats.Notice, papers: Mapping[str, list[Paper]]) -> str | None:
    """None for a member of staff, and for a student who is not enrolled."""
    return next((one.id for one in papers.get(notice.exam, ()) if notice.person in one.students), None)


def _has_been_sat(exam: str) -> str:
    return message("already_sat", "exam {exam:exam} has been sat", exam=exam)
