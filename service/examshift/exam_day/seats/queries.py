"""Reading seat numbers: their settings and shortfalls, and who sits where."""

from dataclasses import replace
from itertools import islice

from pydantic import BaseModel

from examshift.errors import Conflict, NotFound, Refusal
from examshift.store import log
from examshift.timetables.domain.state import State
from examshift.timetables.repository import Repository
from examshift_engine import Problem
from examshift_engine.errors import refuse
from examshift_engine.exam_day.seats import (
    Desks,
    DeskShortage,
    RoomChart,
    SeatNumbers,
    room_charts,
    shortfalls,
)
from examshift_engine.exam_day.seats.files import desk_rows, seat_rows
from examshift_engine.formats import Export
from examshift_engine.formats.writing import export_rows
from examshift_engine.model.seat_numbers import SeatPattern, seat_numbers_of
from examshift_engine.model.validation import unknown


class SeatingStatus(BaseModel):
    """`seated` counts a candidate once for each exam. `desks` has the rooms that are not simply numbered."""

    version: int
    on: bool
    pattern: SeatPattern | None = None
    seated: int = 0
    shortfalls: list[DeskShortage] = []
    desks: dict[str, Desks] = {}


class SeatedCandidate(BaseModel):
    """`seat` is null if there is no desk for them, and `student` if they are known only from a head count."""

    period: str
    room: str
    seat: str | None
    exam: str
    sitting: str | None
    student: str | None


def required_numbers(state: State, refusal: type[Refusal] = Conflict) -> SeatNumbers:
    if (numbers := seat_numbers_of(state.problem)) is None:
        raise refusal("seat numbers are off for this timetable; turn them on first")
    return numbers


def settled(repo: Repository, state: State) -> State:
    """Seats are given at the end of a batch, so a version within one stands for its last."""
    if not state.superseded:
        return state
    with repo.database.read() as session:
        (record,) = log.search(session, state.id, versions=[state.version])
        last = log.batch_end(session, record)
    return state if last == state.version else repo.state(state.id, version=last)


def status(repo: Repository, state: State) -> SeatingStatus:
    state = settled(repo, state)
    if (numbers := seat_numbers_of(state.problem)) is None:
        return SeatingStatus(version=state.version, on=False)
    return SeatingStatus(
        version=state.version,
        on=True,
        pattern=numbers.pattern,
        seated=numbers.count,
        shortfalls=shortfalls(*state.pair, numbers, now=state.now),
        desks={room: desks for room, desks in numbers.desks.items() if room in state.problem.rooms},
    )


def charts(
    state: State, *, room: str | None = None, period: str | None = None, student: str | None = None
) -> list[RoomChart]:
    """With `student`, the charts hold nobody else."""
    problem, numbers = state.problem, required_numbers(state, NotFound)
    refuse(
        unknown("room", filter(None, [room]), problem.rooms, "room"),
        unknown("period", filter(None, [period]), problem.periods, "period"),
        unknown("student", filter(None, [student]), _students(problem) if student else (), "student"),
    )
    rooms = {
        seating.room
        for name, at in state.timetable.items()
        if (not period or at.period == period) and (not student or student in problem.papers[name].students)
        for seating in at.rooms
        if not room or seating.room == room
    }
    found = [one for one in room_charts(*state.pair, numbers, rooms) if not period or one.period == period]
    if student:
        found = [replace(one, seats=tuple(s for s in one.seats if s.student == student)) for one in found]
    return [one for one in found if one.seats]


def _students(problem: Problem) -> set[str]:
    return set(problem.people).union(*(exam.students for exam in problem.exams.values()))


def candidates(
    state: State, found: list[RoomChart], offset: int = 0, limit: int | None = None
) -> list[SeatedCandidate]:
    papers, seats = state.problem.papers, ((chart, one) for chart in found for one in chart.seats)
    return [
        SeatedCandidate(
            period=chart.period,
            room=chart.room,
            seat=one.seat,
            exam=papers[one.paper].exam,
            sitting=None if papers[one.paper].kind == "main" else one.paper,
            student=one.student,
        )
        for chart, one in islice(seats, offset, limit and offset + limit)
    ]


def seat_sheet(state: State, found: list[RoomChart], format: str) -> Export:
    return export_rows("seat numbers", seat_rows(state.problem, found), format)


def desk_sheet(state: State, format: str) -> Export:
    """To edit and send back. While seat numbers are off, it lists the rooms."""
    numbers = seat_numbers_of(state.problem) or SeatNumbers()
    return export_rows("seats", desk_rows(state.problem.rooms, numbers.desks), format)
