"""The agenda of one person or room: their exams, in time order."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from examshift.timetables.domain.state import State
from examshift.timetables.queries import history
from examshift.timetables.queries.calendars import CalendarKind
from examshift.timetables.repository import Repository
from examshift_engine.formats.change_notices import Role, appointments
from examshift_engine.model.clock import sat_papers
from examshift_engine.model.entities import Window
from examshift_engine.model.papers import Paper, papers_of

RECENT_MOVES = 3  # each one loads a past state


@dataclass(frozen=True)
class Entry:
    """`period` and `start` are None for an unplaced exam. A student has one room, staff have all."""

    paper: Paper
    period: str | None = None
    start: datetime | None = None
    rooms: tuple[str, ...] = ()
    window: Window | None = None  # of a take-home exam, which has a start and no period
    overnight: bool = False
    sat: bool = False

    @property
    def end(self) -> datetime | None:
        if self.window:
            return self.window.closes
        return self.start and self.start + timedelta(minutes=self.paper.total_minutes)


def agenda(state: State, kind: CalendarKind, subject: str) -> list[Entry]:
    problem, timetable = state.pair
    sat = sat_papers(problem, timetable, state.now)
    entries = [
        Entry(papers_of(replace(exam, window=None), {}, ())[0], start=exam.window.opens, window=exam.window)
        for exam in problem.exams.values()
        if exam.window and kind != "room" and subject in (exam.students if kind == "student" else exam.staff)
    ]
    for paper in problem.papers.values():
        placement = timetable.get(paper.id)
        if kind == "room":
            if placement and subject in placement.room_ids:
                entries.append(Entry(paper, placement.period, problem.periods[placement.period].start))
        elif subject in (paper.students if kind == "student" else paper.staff):
            entries.append(_entry(state, paper, (kind, subject), sat))
    return sorted(entries, key=lambda entry: (entry.start or datetime.max, entry.paper.id))


def _entry(state: State, paper: Paper, person: tuple[Role, str], sat: frozenset[str]) -> Entry:
    problem, timetable = state.pair
    if found := appointments(problem, timetable, [paper]).get(person):
        return Entry(
            paper, found.period, found.start, found.rooms, overnight=found.overnight, sat=paper.id in sat
        )
    if paper.kind == "accommodation" and paper.exam in sat:  # it was never placed, and now never will be
        held = timetable[paper.exam]
        return Entry(
            paper, held.period, problem.periods[held.period].start, tuple(sorted(held.room_ids)), sat=True
        )
    return Entry(paper)


def earlier_places(repo: Repository, state: State, kind: CalendarKind, subject: str) -> dict[str, Entry]:
    """By exam, where a person had to be before the latest few moves that concerned them, if elsewhere."""
    if kind == "room":
        return {}
    now = {entry.paper.exam: (entry.start, entry.rooms) for entry in agenda(state, kind, subject)}
    moves = history.events(
        repo, state.id, student=subject, types=history.MOVING_TYPES, newest_first=True, limit=RECENT_MOVES
    )
    earlier: dict[str, Entry] = {}
    for event in moves.items:
        for entry in agenda(repo.state(state.id, version=event.version - 1), kind, subject):
            if entry.start and now.get(entry.paper.exam) not in (None, (entry.start, entry.rooms)):
                earlier.setdefault(entry.paper.exam, entry)
    return earlier
