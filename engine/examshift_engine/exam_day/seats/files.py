"""Seat numbers as files: a table of desks to read, and the list of seats to write and read back."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from examshift_engine.errors import Fault, InputError
from examshift_engine.exam_day.seats.charts import RoomChart
from examshift_engine.formats.options import ReadOptions
from examshift_engine.formats.reading import table_files
from examshift_engine.formats.tables.cells import values
from examshift_engine.formats.tables.cells.dates import stamp
from examshift_engine.formats.tables.cells.names import Names
from examshift_engine.formats.tables.data_rows import take_rows
from examshift_engine.formats.tables.entities.desks import read_desks
from examshift_engine.formats.tables.headings import HEADER_WITHIN
from examshift_engine.formats.tables.recognise import find_side_tables, open_tables
from examshift_engine.formats.tables.table import RawTable, ReadState, Table
from examshift_engine.formats.tables.vocabulary import key_of
from examshift_engine.formats.tables.writer import Rows
from examshift_engine.model.entities import Room, Timetable
from examshift_engine.model.papers import sitting_in_words
from examshift_engine.model.problem import Problem
from examshift_engine.model.seat_numbers import Desks, PaperSeats

_NEEDED = ("period", "room", "seat", "exam", "student")


@dataclass(frozen=True)
class DeskList:
    """`desks` is by room."""

    desks: dict[str, Desks]
    assumptions: tuple[str, ...]


def parse_desks(
    files: Mapping[str, bytes],
    problem: Problem,
    known: Mapping[str, Desks] | None = None,
    options: ReadOptions | None = None,
) -> DeskList:
    """The table of seats, alone or among others. What it has no column for stays as in `known`."""
    reading = ReadState(options or ReadOptions())
    if not (tables := find_side_tables(table_files(files), "seats", ["room"], reading)):
        says = "there is no table of seats here; call its sheet or file seats"
        raise InputError(Fault(says, next(iter(files))))
    desks = read_desks(tables, problem.rooms, known or {}, reading)
    reading.faults.raise_any()
    return DeskList(desks, reading.assumptions)


def desk_rows(rooms: Mapping[str, Room], known: Mapping[str, Desks]) -> Rows:
    """A table that `parse_desks` reads back, with a row for each listed desk and each numbered room."""
    table: Rows = [("room", "row", "seat", "broken", "pattern")]
    for room in rooms.values():
        desks = known.get(room.id, Desks())
        about = desks.pattern or ""
        for number, seats in enumerate(desks.rows, 1):
            table += [
                (room.id, number, _literal(seat), "yes" * (seat in desks.broken), about) for seat in seats
            ]
        if not desks.rows:
            broken = [seat for seat in desks.seats(room) if seat in desks.broken] if desks.broken else []
            table.append((room.id, "", "", "; ".join(broken), about))
    return table


def _literal(seat: str) -> str:
    """In quotes, if it would otherwise be read as a range or a list."""
    return seat if re.fullmatch(r"[A-Z]*\d+(/\d+)?", seat) else '"{}"'.format(seat.replace('"', '""'))


def seat_rows(problem: Problem, charts: Iterable[RoomChart]) -> Rows:
    """A row for each candidate, from the door inwards. One known only from a head count has no student."""
    rows: Rows = [("period", "start", "room", "seat", "exam", "title", "sitting", "minutes", "student")]
    for chart in charts:
        where = (chart.period, stamp(problem.periods[chart.period].start), chart.room)
        for one in chart.seats:
            paper = problem.papers[one.paper]
            what = (paper.exam, problem.exams[paper.exam].title, sitting_in_words(paper.id))
            rows.append((*where, one.seat or "", *what, paper.total_minutes, one.student or ""))
    return rows


def parse_seats(
    name: str, data: bytes, problem: Problem, timetable: Timetable
) -> dict[str, dict[str, PaperSeats]]:
    """The seats of an earlier `seat_rows`, by paper and room. Rows that no longer apply are passed over."""
    reading = ReadState(ReadOptions())
    sources = open_tables({name: data}, reading)
    reading.faults.raise_any()
    table = _seat_table(name, sources)
    students = frozenset[str]().union(*(exam.students for exam in problem.exams.values()))
    known: tuple[Iterable[str], ...] = problem.periods, problem.rooms, problem.exams, students
    names = {
        noun: Names(noun, ids, reading)
        for noun, ids in zip(("period", "room", "exam", "student"), known, strict=True)
    }
    papers = {(one.exam, student): one.id for one in problem.papers.values() for student in one.students}
    seated: dict[tuple[str, str], list[tuple[str | None, str]]] = defaultdict(list)
    for row in reading.rows(table):
        period, room, exam, student = (ids.find(row.raw(noun)) for noun, ids in names.items())
        paper = papers.get((exam or "", student or ""), "") if row.raw("student") else exam or ""
        if paper in timetable and timetable[paper].period == period and room and row.raw("seat"):
            seated[paper, room].append((student, row.parse("seat", row.raw("seat"), values.identifier, "?")))
    reading.faults.raise_any()
    given: dict[str, dict[str, PaperSeats]] = {}
    for (paper, room), seats in seated.items():
        named = {student: seat for student, seat in seats if student}
        held = tuple(seat for student, seat in seats if not student)
        given.setdefault(paper, {})[room] = PaperSeats(timetable[paper].period, named, held)
    return given


def _seat_table(name: str, sources: list[RawTable]) -> Table:
    for source in sources:
        for header, headings in enumerate(source.rows[:HEADER_WITHIN]):
            columns = {key: [at] for at, text in enumerate(headings) if (key := key_of(text)) in _NEEDED}
            if len(columns) == len(_NEEDED):
                take_rows(table := Table(source, header=header, columns=columns))
                return table
    raise InputError(Fault(f"a list of seats needs the columns {', '.join(_NEEDED)}", name))
