"""Room lists: which student sits in which room."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from examshift_engine.formats.appointments import supervision_of
from examshift_engine.formats.tables.cells.dates import stamp
from examshift_engine.formats.tables.writer import Rows
from examshift_engine.model.entities import Timetable
from examshift_engine.model.papers import sitting_in_words
from examshift_engine.model.problem import Problem
from examshift_engine.model.seat_numbers import seat_numbers_of, seats_in


@dataclass(frozen=True)
class SeatList:
    """The students of one exam or sitting in one room. `room` is None for an exam that has none."""

    period: str
    room: str | None
    paper: str
    students: tuple[str, ...]
    overnight: bool = False  # whether they are under supervision from the day before
    seats: Mapping[str, str] = field(default_factory=dict, hash=False)  # by student, if seats are numbered


def seat_lists(problem: Problem, timetable: Timetable) -> list[SeatList]:
    """In order of period, then room."""
    lists = [
        SeatList(
            placement.period,
            room,
            paper.id,
            students,
            problem.is_overnight(paper, timetable),
            seats_in(problem, paper.id, placement.period, room),
        )
        for paper in problem.papers.values()
        if (placement := timetable.get(paper.id))
        for room, students in problem.students_by_room(paper, placement).items()
    ]
    return sorted(lists, key=lambda one: (problem.positions[one.period], one.room or ""))


def seat_list_rows(problem: Problem, timetable: Timetable, *, with_ids: bool) -> Rows:
    """A sitting goes by its id for programs, and otherwise by its name."""
    numbered = seat_numbers_of(problem) is not None
    headings = ("period", "start", "room", "exam", "title", "sitting", "minutes", "student", "supervision")
    rows: Rows = [(*headings, *["seat"] * numbered)]
    for one in seat_lists(problem, timetable):
        paper = problem.papers[one.paper]
        where = (one.period, stamp(problem.periods[one.period].start), one.room or "")
        sitting = paper.id if with_ids and paper.kind != "main" else sitting_in_words(paper.id)
        what = (paper.exam, problem.exams[paper.exam].title, sitting)
        supervision = supervision_of(problem, timetable, paper)
        for student in one.students:
            seat = [one.seats.get(student, "")] * numbered
            rows.append((*where, *what, paper.total_minutes, student, supervision, *seat))
    return rows
