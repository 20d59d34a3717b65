"""The agenda of one person or room: their exams, in time order."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from examshift.timetables.domain.state import State
from examshift.timetables.queries.calendars import CalendarKind
from examshift.timetables.queries.publications import PublishedState
from examshift_engine.formats.appointments import (
    ClosedRooms,
    Role,
    Supervision,
    appointments,
    closed_rooms,
    postponed_papers,
    timed_by,
)
from examshift_engine.model.clock import SatPapers, sat_papers
from examshift_engine.model.entities import Window
from examshift_engine.model.papers import Paper, papers_of


@dataclass(frozen=True)
class Entry:
    """An unplaced or postponed exam has no `period` or `start`. A student has one room, staff have all."""

    paper: Paper
    period: str | None = None
    start: datetime | None = None
    rooms: tuple[str, ...] = ()
    window: Window | None = None  # of a take-home exam, which has a start and no period
    supervision: Supervision = ""
    room_to_follow: bool = False
    sat: bool = False
    postponed: bool = False
    closed_rooms: tuple[str, ...] = ()
    seat: str | None = None

    @property
    def end(self) -> datetime | None:
        if self.window:
            return self.window.closes
        return self.start and self.start + timedelta(minutes=self.paper.total_minutes)


def agenda(state: State, kind: CalendarKind, subject: str, *, as_placed: bool = False) -> list[Entry]:
    """`as_placed` leaves an exam that a closure has postponed where it was to have been."""
    problem, timetable = state.pair
    sat = sat_papers(problem, timetable, state.now)
    postponed = (
        frozenset() if as_placed or state.as_placed else postponed_papers(problem, timetable, state.told_at)
    )
    closed = {} if state.as_placed else closed_rooms(problem, timetable, state.told_at)
    entries = [
        Entry(papers_of(replace(exam, window=None), {}, ())[0], start=exam.window.opens, window=exam.window)
        for exam in problem.exams.values()
        if exam.window and kind != "room" and subject in (exam.students if kind == "student" else exam.staff)
    ]
    for paper in problem.papers.values():
        placement = timetable.get(paper.id)
        if kind == "room":
            if (
                placement
                and subject in placement.room_ids.difference(closed.get(paper.id, ()))
                and paper.id not in postponed
            ):
                entries.append(Entry(paper, placement.period, problem.periods[placement.period].start))
        elif kind != "invigilator" and subject in (paper.students if kind == "student" else paper.staff):
            entries.append(
                Entry(paper, postponed=True)
                if paper.id in postponed
                else _entry(state, paper, (kind, subject), sat, closed)
            )
    return sorted(entries, key=lambda entry: (entry.start or datetime.max, entry.paper.id))


def _entry(
    state: State, paper: Paper, person: tuple[Role, str], sat: SatPapers, closed: ClosedRooms
) -> Entry:
    problem, timetable = state.pair
    if (found := appointments(problem, timetable, [paper], closed).get(person)) is None:
        return Entry(paper)
    entry = Entry(
        paper, found.period, found.start, found.rooms, supervision=found.supervision, seat=found.seat
    )
    if (timed := timed_by(paper, timetable)) not in sat or found.closed_rooms:
        return replace(entry, room_to_follow=found.room_to_follow, closed_rooms=found.closed_rooms)
    if isinstance(state, PublishedState):  # the clock alters nothing that was published
        return replace(entry, room_to_follow=found.room_to_follow, sat=True)
    if timed != paper.id:  # it was never placed, and now never will be
        entry = replace(entry, rooms=tuple(sorted(timetable[paper.exam].room_ids)))
    return replace(entry, sat=True)


def overlaps(entries: list[Entry]) -> dict[str, list[str]]:
    """By paper still to be sat, the others of one agenda that run at the same time."""
    spans = [(one.paper.id, one.start, one.end) for one in entries if not (one.window or one.sat)]
    timed = [(name, start, end) for name, start, end in spans if start and end]
    return {
        name: [other for other, begins, ends in timed if other != name and begins < end and start < ends]
        for name, start, end in timed
    }
