"""A timetable with nothing about any person: all that an observer may see.

Each field is copied by name, so nothing that the model gains later can leak through it.
"""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime

from pydantic import BaseModel

from examshift.timetables.domain.state import State
from examshift.timetables.queries.catalogue import name_of
from examshift.timetables.repository import Repository
from examshift_engine.model.entities import Window
from examshift_engine.scoring.layout import Layout


class OverviewExam(BaseModel):
    """One with a `window` is taken at home, and has no `period`."""

    id: str
    title: str
    minutes: int
    candidates: int
    period: str | None
    window: Window | None
    department: str = ""


class OverviewPeriod(BaseModel):
    id: str
    start: datetime
    minutes: int
    closed: bool


class OverviewRoom(BaseModel):
    id: str
    seats: int
    site: str
    features: list[str]
    closed: bool
    closed_periods: list[str]


class Booking(BaseModel):
    """The seats that an exam takes in a room. Its sittings are counted in, and not told apart."""

    exam: str
    period: str
    room: str | None
    seats: int


class Overview(BaseModel):
    """`students` and `violations` are counts. `bookings` are in order of time."""

    id: str
    name: str
    version: int
    at: datetime
    timezone: str
    students: int
    violations: int
    exams: list[OverviewExam]
    periods: list[OverviewPeriod]
    rooms: list[OverviewRoom]
    bookings: list[Booking]


def overview(repo: Repository, state: State) -> Overview:
    problem, timetable = state.pair
    exams = [
        OverviewExam(
            id=exam.id,
            title=exam.title,
            minutes=exam.minutes,
            candidates=max(len(exam.students), exam.head_count),
            period=timetable[exam.id].period if exam.id in timetable else None,
            window=exam.window,
            department=exam.department,
        )
        for exam in problem.exams.values()
    ]
    rooms = [
        OverviewRoom(
            id=room.id,
            seats=room.seats,
            site=room.site,
            features=sorted(room.features),
            closed=room.closed,
            closed_periods=[period for period in problem.periods if period in room.closed_periods],
        )
        for room in problem.rooms.values()
    ]
    return Overview(
        id=state.id,
        name=name_of(repo, state.id),
        version=state.version,
        at=state.at,
        timezone=problem.timezone,
        students=len(set[str]().union(*(exam.students for exam in problem.exams.values()))),
        violations=len(state.score.violations),
        exams=exams,
        periods=[
            OverviewPeriod(id=one.id, start=one.start, minutes=one.minutes, closed=one.closed)
            for one in problem.period_list
        ],
        rooms=rooms,
        bookings=_bookings(state),
    )


def _bookings(state: State) -> list[Booking]:
    layout, found = Layout(*state.pair), []
    for position, period in enumerate(state.problem.periods):
        taken = Counter[tuple[str, str | None]]()
        for room, papers in layout.occupants(position).items():
            for paper, seats in papers:
                taken[paper.exam, room] += seats
        for paper in layout.by_period[position]:
            if not paper.vacant and not layout.rooms_of(paper):
                taken[paper.exam, None] += paper.seats
        in_order = sorted(taken, key=lambda use: (use[0], use[1] or ""))
        found += [
            Booking(exam=exam, period=period, room=room, seats=taken[exam, room]) for exam, room in in_order
        ]
    return found


def booking_rows(shown: Overview) -> list[Sequence[object]]:
    """For a spreadsheet."""
    exams, periods = {one.id: one for one in shown.exams}, {one.id: one.start for one in shown.periods}
    rows: list[Sequence[object]] = [["date", "start", "exam", "title", "minutes", "room", "seats"]]
    for one in shown.bookings:
        exam, start = exams[one.exam], periods[one.period]
        when = [f"{start:%Y-%m-%d}", f"{start:%H:%M}"]
        rows.append([*when, exam.id, exam.title, exam.minutes, one.room or "", one.seats])
    return rows
