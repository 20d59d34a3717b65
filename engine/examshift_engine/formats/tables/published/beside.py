"""Reading a timetable beside a problem that is already known."""

from dataclasses import dataclass

from examshift_engine.formats.tables.cells.dates import stamp
from examshift_engine.formats.tables.cells.places import Places
from examshift_engine.formats.tables.cells.season import Season
from examshift_engine.formats.tables.published.bookings import Booking, Bookkeeper
from examshift_engine.formats.tables.published.entries import read_entries, read_places
from examshift_engine.formats.tables.published.finding import prepare
from examshift_engine.formats.tables.published.period_plan import PeriodPlan
from examshift_engine.formats.tables.published.seats import count_candidates
from examshift_engine.formats.tables.recognise import state_unused
from examshift_engine.formats.tables.table import ReadState, Table
from examshift_engine.model.entities import Room
from examshift_engine.model.problem import Problem


@dataclass(frozen=True)
class Published:
    """`new_rooms` are those that the problem lacks."""

    bookings: list[Booking]
    plan: PeriodPlan
    new_rooms: list[Room]


def read_beside(tables: list[Table], problem: Problem, reading: ReadState, may_add: bool) -> Published:
    prepare(tables, reading)
    for table in tables:
        state_unused(table, reading)
    periods = problem.period_list
    # A period that is named by its start may have had its length from an earlier timetable.
    elastic = [period.id for period in periods if may_add and period.id == stamp(period.start)]
    plan = PeriodPlan(periods, elastic, reading, may_add)
    entries = read_entries(tables, Season(periods, reading), plan, problem.timezone, reading)
    places = Places(problem.rooms.values(), reading, may_add)
    rooms = read_places(entries, places)
    students = {paper.id: paper.students for paper in problem.papers.values()}
    students |= {exam.id: exam.students for exam in problem.exams.values()}
    bookings = list(Bookkeeper(students, reading).book(entries).values())
    count_candidates(bookings, reading)
    reading.faults.raise_any()
    return Published(bookings, plan, rooms)
